// @ts-check
// A line chart of the last minute.

import { compact, create, exact } from "./dom.js";

const SPAN_MS = 60_000;
const SVG = "http://www.w3.org/2000/svg";

/**
 * A round number a little above `value`, whose half is round too.
 * @param {number} value
 */
function axisTop(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 2)));
  return power * ([1.2, 1.6, 2, 3, 4, 6, 8].find((step) => step * power >= Math.max(value, 2)) ?? 10);
}

export class Chart {
  /** @type {{time: number, value: number, marked: boolean}[]} */
  #points = [];
  #svg = document.createElementNS(SVG, "svg");
  #values = create("div", "values");
  #latest = create("strong", "");
  #box;
  #unit;

  /**
   * @param {HTMLElement} box
   * @param {string} unit
   */
  constructor(box, unit) {
    this.#box = box;
    this.#unit = unit;
    this.#svg.setAttribute("viewBox", "0 0 100 100");
    this.#svg.setAttribute("preserveAspectRatio", "none");
    box.append(this.#values, this.#svg, create("div", "times", create("span", "", "a minute ago"), this.#latest));
    this.clear();
  }

  clear() {
    this.#points = [];
    this.#draw();
  }

  /**
   * @param {number} value
   * @param {boolean} [marked] Whether to draw a dashed line here.
   */
  add(value, marked = false) {
    const time = performance.now();
    this.#points = [...this.#points.filter((point) => time - point.time <= SPAN_MS), { time, value, marked }];
    this.#draw();
  }

  #draw() {
    const last = this.#points.at(-1);
    const peak = Math.max(0, ...this.#points.map((point) => point.value));
    const top = axisTop(peak);
    const placed = this.#points.map(({ time, value, marked }) => ({
      x: 100 - (100 * ((last?.time ?? time) - time)) / SPAN_MS,
      y: 100 - (100 * value) / top,
      marked,
    }));
    const line = placed.map(({ x, y }, index) => `${index ? "L" : "M"}${x} ${y}`).join("");
    const paths = {
      grid: "M0 0H100M0 50H100M0 100H100",
      area: line && `${line}V100H${placed[0].x}Z`,
      marks: placed.map(({ x, marked }) => (marked ? `M${x} 0V100` : "")).join(""),
      line,
    };
    this.#svg.replaceChildren(
      ...Object.entries(paths).map(([name, outline]) => {
        const path = document.createElementNS(SVG, "path");
        path.setAttribute("class", name);
        path.setAttribute("d", outline);
        return path;
      }),
    );
    this.#values.replaceChildren(...[top, top / 2, 0].map((value) => create("span", "", compact(value))));
    this.#latest.textContent = last ? `now ${exact(last.value)}` : "now";
    this.#box.setAttribute(
      "aria-label",
      last ? `${this.#unit}: ${exact(last.value)} now, at most ${exact(peak)} in the last minute` : this.#unit,
    );
  }
}
