// @ts-check
// A cell for each stripe, coloured by its keys to a bucket. The map heats up as the set fills,
// and cools all at once when a resize doubles the buckets.

import { counted, exact, find, setText } from "./dom.js";

const card = find("stripes", HTMLElement);
const canvas = find("heatmap", HTMLCanvasElement);
const summary = find("heatmap-summary", HTMLElement);
const resizeNote = find("resize-note", HTMLElement);

/** The keys to a bucket at the hot end: a little over the load at which a set grows. A scale that
 * followed the load would hide resizes. */
const HOTTEST = 14;
const SHADES = 48;
/** The shade of a stripe's first key, far enough from an empty stripe's to be seen. */
const FAINTEST = 6;

/** @type {import("./api.js").Stats | undefined} */
let shown;
let grid = { columns: 1, rows: 1 };

/** @param {import("./api.js").Stats | undefined} stats */
export function showStripes(stats) {
  if (!stats) resizeNote.textContent = "";
  else if (shown && stats.buckets !== shown.buckets) {
    const time = new Date().toLocaleTimeString();
    resizeNote.textContent = `Resized from ${exact(shown.buckets)} to ${counted(stats.buckets, "bucket")} at ${time}`;
    card.classList.add("resized");
  }
  shown = stats;
  draw();
}

/** The colours from cold to hot, in the page's theme. */
function palette() {
  const style = getComputedStyle(canvas);
  const [cold, warm, hot] = ["--cold", "--warm", "--hot"].map((name) => {
    const hex = style.getPropertyValue(name).trim();
    return [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  });
  return Array.from({ length: SHADES + 1 }, (_, shade) => {
    const heat = (2 * shade) / SHADES;
    const [from, to, share] = heat < 1 ? [cold, warm, heat] : [warm, hot, heat - 1];
    return `rgb(${from.map((channel, at) => Math.round(channel + (to[at] - channel) * share))})`;
  });
}

function draw() {
  // Setting the size also clears the canvas.
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const context = canvas.getContext("2d");
  if (!shown || !context || !canvas.width) {
    summary.textContent = "";
    return;
  }
  const counts = shown.stripe_keys;
  const bucketsEach = Math.max(1, shown.buckets / counts.length);
  const most = counts.reduce((a, b) => Math.max(a, b));
  const fewest = counts.reduce((a, b) => Math.min(a, b));

  // A power of two of rows leaves no ragged end for the usual numbers of stripes.
  const rowsIfSquare = Math.sqrt((counts.length * canvas.height) / canvas.width);
  const columns = Math.ceil(counts.length / 2 ** Math.max(0, Math.round(Math.log2(rowsIfSquare))));
  grid = { columns, rows: Math.ceil(counts.length / columns) };
  const width = canvas.width / grid.columns;
  const height = canvas.height / grid.rows;
  const gap = Math.round(Math.min(width / 8, height / 8, 2 * devicePixelRatio));
  const colours = palette();
  counts.forEach((count, stripe) => {
    const [column, row] = [stripe % columns, Math.floor(stripe / columns)];
    const [x, y] = [Math.round(column * width), Math.round(row * height)];
    const shade = Math.round((SHADES * count) / bucketsEach / HOTTEST);
    context.fillStyle = colours[count && Math.min(Math.max(shade, FAINTEST), SHADES)];
    context.fillRect(x, y, Math.round((column + 1) * width) - x - gap, Math.round((row + 1) * height) - y - gap);
  });

  const layout = `${counted(counts.length, "stripe")} of ${counted(bucketsEach, "bucket")}`;
  setText(summary, `${layout}, with ${exact(fewest)} to ${counted(most, "key")} each`);
}

find("heatmap-top", HTMLElement).textContent = `${HOTTEST} keys to a bucket`;
canvas.addEventListener("pointermove", ({ offsetX, offsetY }) => {
  const column = Math.floor((offsetX / canvas.clientWidth) * grid.columns);
  const stripe = Math.floor((offsetY / canvas.clientHeight) * grid.rows) * grid.columns + column;
  const count = shown?.stripe_keys[stripe];
  canvas.title = count === undefined ? "" : `Stripe ${stripe}: ${counted(count, "key")}`;
});
card.addEventListener("animationend", () => card.classList.remove("resized"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
new ResizeObserver(draw).observe(canvas);
