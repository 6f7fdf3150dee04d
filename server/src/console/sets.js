// @ts-check
// The list of sets. The chosen one is in the URL's fragment, so it can be linked to.

import * as api from "./api.js";
import { compact, create, describe, find, onSubmit, report, setText } from "./dom.js";

const list = find("sets", HTMLUListElement);
const newName = find("create-name", HTMLInputElement);
const status = find("create-status", HTMLElement);

/** @type {Map<string, {item: HTMLElement, link: HTMLElement, count: HTMLElement}>} */
const rows = new Map();

export function currentSet() {
  return new URLSearchParams(location.hash.slice(1)).get("set") || "default";
}

/** @param {string} set */
function fragment(set) {
  return `#${new URLSearchParams({ set })}`;
}

/** @param {string} set */
function createRow(set) {
  const count = create("span", "note");
  const link = create("a", "", create("span", "", set), count);
  link.href = fragment(set);
  link.title = set;
  return { item: create("li", "", link), link, count };
}

/**
 * Updates the list in place, which keeps the keyboard's focus.
 * @param {api.SetSummary[]} sets
 */
export function showSets(sets) {
  const names = new Set(sets.map((set) => set.name));
  for (const [name, row] of rows) {
    if (names.has(name)) continue;
    row.item.remove();
    rows.delete(name);
  }
  const current = currentSet();
  let next = list.firstElementChild;
  for (const { name, keys } of sets) {
    const row = rows.get(name) ?? createRow(name);
    rows.set(name, row);
    if (row.item === next) next = row.item.nextElementSibling;
    else list.insertBefore(row.item, next);
    setText(row.count, compact(keys));
    if (name === current) row.link.setAttribute("aria-current", "page");
    else row.link.removeAttribute("aria-current");
  }
}

onSubmit(find("create-form", HTMLFormElement), async () => {
  const name = newName.value;
  try {
    await api.createSet(name);
    newName.value = "";
    status.replaceChildren();
    location.hash = fragment(name);
  } catch (error) {
    report(status, "bad", describe(error));
  }
});
