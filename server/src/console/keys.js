// @ts-check
// Looks up, inserts, removes and browses the keys of the chosen set.

import * as api from "./api.js";
import { counted, create, describe, find, onSubmit, report, showKey } from "./dom.js";
import { currentSet } from "./sets.js";

const keyField = find("key", HTMLInputElement);
const ttlField = find("ttl", HTMLInputElement);
const keyStatus = find("key-status", HTMLElement);
const prefixField = find("prefix", HTMLInputElement);
const list = find("keys", HTMLUListElement);
const more = find("more", HTMLButtonElement);
const browseStatus = find("browse-status", HTMLElement);

const PAGE_KEYS = 50;

/** @typedef {{set: string, prefix: string, cursor: string | null, loading: boolean}} Listing */

/** @type {Listing} Replaced by each new listing, which tells answers to an old one to stop. */
let listing = { set: "", prefix: "", cursor: null, loading: false };

/** Lists the chosen set from its start. */
export function browse() {
  if (listing.set !== currentSet()) keyStatus.replaceChildren();
  listing = { set: currentSet(), prefix: prefixField.value, cursor: "", loading: false };
  list.replaceChildren();
  loadPage(listing);
}

/** @param {Listing} mine */
async function loadPage(mine) {
  if (mine.loading) return;
  mine.loading = true;
  report(browseStatus, "", "Looking…");
  try {
    // The server may answer with a short or empty page before the end.
    for (let wanted = PAGE_KEYS; wanted > 0 && mine.cursor !== null; ) {
      const page = await api.listKeys(mine.set, mine.prefix, mine.cursor, wanted);
      if (mine !== listing) return;
      list.append(...page.keys.map((key) => createRow(mine.set, key)));
      wanted -= page.keys.length;
      mine.cursor = page.cursor;
    }
    showCount();
  } catch (error) {
    if (mine !== listing) return;
    report(browseStatus, "bad", describe(error));
  }
  mine.loading = false;
  if (mine.cursor === null && document.activeElement === more) prefixField.focus();
  more.hidden = !mine.cursor;
}

function showCount() {
  const count = counted(list.childElementCount, "key");
  report(browseStatus, "", listing.cursor === null ? count : `${count} so far, in no order`);
}

/**
 * @param {string} set
 * @param {string} key
 */
function createRow(set, key) {
  const remove = create("button", "", "Remove");
  remove.setAttribute("aria-label", `Remove ${key}`);
  const row = create("li", "", create("span", "", showKey(key)), remove);
  remove.addEventListener("click", async (event) => {
    // The second half of a double click would land on the row that moves up.
    if (event.detail > 1 || !(await change(set, "remove", key))) return;
    const neighbour = row.nextElementSibling ?? row.previousElementSibling;
    if (document.activeElement === remove) (neighbour?.querySelector("button") ?? prefixField).focus();
    row.remove();
    showCount();
  });
  return row;
}

/**
 * @param {string} set
 * @param {"insert" | "remove"} operation
 * @param {string} key
 * @returns {Promise<boolean>} Whether the server did as asked.
 */
async function change(set, operation, key) {
  const inserting = operation === "insert";
  try {
    if (await api.apply(set, operation, key, inserting ? ttlField.value.trim() : "")) {
      report(keyStatus, "good", inserting ? "Inserted " : "Removed ", showKey(key));
    } else {
      report(keyStatus, "", showKey(key), inserting ? " was already there" : " was not there");
    }
    return true;
  } catch (error) {
    report(keyStatus, "bad", describe(error));
    return false;
  }
}

/** @param {string} key */
async function lookUp(key) {
  try {
    const { present, expires_at } = await api.lookUp(currentSet(), key);
    const until = expires_at ? ` until ${new Date(expires_at).toLocaleString()}` : "";
    report(keyStatus, present ? "good" : "", showKey(key), present ? ` is present${until}` : " is absent");
  } catch (error) {
    report(keyStatus, "bad", describe(error));
  }
}

onSubmit(find("key-form", HTMLFormElement), async ({ submitter }) => {
  const operation = submitter?.getAttribute("value");
  if (operation !== "insert" && operation !== "remove") await lookUp(keyField.value);
  else if (await change(currentSet(), operation, keyField.value)) browse();
});
ttlField.addEventListener("keydown", (event) => {
  // Enter would choose the form's first button, and a lifetime is only for inserting.
  if (event.key !== "Enter") return;
  event.preventDefault();
  ttlField.form?.requestSubmit(find("insert", HTMLButtonElement));
});
onSubmit(find("browse-form", HTMLFormElement), browse);
more.addEventListener("click", () => loadPage(listing));
