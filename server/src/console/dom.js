// @ts-check
// Builds elements and formats values. Strings only ever become text nodes.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function find(id, type) {
  const found = document.getElementById(id);
  if (found instanceof type) return found;
  throw new Error(`the page has no ${type.name} #${id}`);
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
export function create(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/**
 * Leaves equal text alone, so that a selection lasts and a screen reader does not repeat it.
 * @param {HTMLElement} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {HTMLFormElement} form
 * @param {(event: SubmitEvent) => unknown} handle
 */
export function onSubmit(form, handle) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle(event);
  });
}

/**
 * Puts the outcome of an action in its status line.
 * @param {HTMLElement} status
 * @param {"good" | "bad" | ""} tone
 * @param {...(Node | string)} parts
 */
export function report(status, tone, ...parts) {
  status.replaceChildren(create("span", tone, ...parts));
}

/** @param {unknown} error */
export function describe(error) {
  return error instanceof Error ? error.message : String(error);
}

/** Characters that would not show, or would reorder the text around them. */
const UNSEEN = /([\p{Cc}\p{Bidi_Control}\u00a0\u00ad\u200b\u2028\u2029\ufeff])/u;

/** @param {string} key */
export function showKey(key) {
  const parts = key.split(UNSEEN).map((part, index) => {
    if (index % 2 === 0) return part;
    const hex = part.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");
    return create("span", "unseen", `U+${hex}`);
  });
  return create("code", "", ...parts);
}

export const exact = new Intl.NumberFormat("en", { maximumFractionDigits: 1 }).format;
export const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${exact(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {number} count */
export function bytes(count) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(count, 1)) / 10), units.length - 1);
  return `${exact(count / 1024 ** power)} ${units[power]}`;
}
