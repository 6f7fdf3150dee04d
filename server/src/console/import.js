// @ts-check
// Imports a file into the chosen set, with a progress bar.

import * as api from "./api.js";
import { bytes, counted, describe, exact, find, onSubmit, report } from "./dom.js";
import { browse } from "./keys.js";
import { currentSet } from "./sets.js";

const fileField = find("import-file", HTMLInputElement);
const typeField = find("import-type", HTMLSelectElement);
const comments = find("import-comments", HTMLInputElement);
const start = find("import-start", HTMLButtonElement);
const cancel = find("import-cancel", HTMLButtonElement);
const progress = find("import-progress", HTMLProgressElement);
const status = find("import-status", HTMLElement);

const EXPORT_TYPE = "application/x-ndjson";
const EXPORT_START = '{"key":';

fileField.addEventListener("change", async () => {
  const file = fileField.files?.[0];
  if (!file) return;
  const head = await file.slice(0, EXPORT_START.length).text();
  if (head === EXPORT_START || /\.ndjson(\.gz)?$/i.test(file.name)) typeField.value = EXPORT_TYPE;
  else if (typeField.value === EXPORT_TYPE) typeField.selectedIndex = 0;
});

/** @param {boolean} running */
function showRunning(running) {
  const [leaving, coming] = running ? [start, cancel] : [cancel, start];
  const focused = document.activeElement === leaving;
  leaving.hidden = leaving.disabled = true;
  coming.hidden = coming.disabled = false;
  if (focused) coming.focus();
}

/** @param {unknown} error */
function whatWasKept(error) {
  if (!(error instanceof api.Refusal)) return " Keys that had arrived are kept, and it is safe to import again.";
  const { read = 0, inserted = 0 } = error.problem;
  return read ? ` Kept the ${counted(read, "key")} before that, ${exact(inserted)} new.` : "";
}

onSubmit(find("import-form", HTMLFormElement), async () => {
  const file = fileField.files?.[0];
  if (!file) return;
  const set = currentSet();
  const controller = new AbortController();
  cancel.onclick = () => controller.abort();
  showRunning(true);
  Object.assign(progress, { hidden: false, max: Math.max(file.size, 1), value: 0 });
  report(status, "", `Sending ${bytes(file.size)} to ${set}…`);
  try {
    const { read, inserted } = await api.importFile(set, file, {
      type: typeField.value,
      comment: comments.checked ? "#" : "",
      signal: controller.signal,
      onProgress: (sent) => (progress.value = sent),
    });
    progress.value = progress.max;
    report(status, "good", `Read ${counted(read, "key")} into ${set}, ${exact(inserted)} new.`);
  } catch (error) {
    progress.hidden = true;
    report(status, "bad", describe(error), whatWasKept(error));
  }
  showRunning(false);
  if (set === currentSet()) browse();
});
