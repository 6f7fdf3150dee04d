// @ts-check
// Starts the console: asks for a token if one is needed, and polls the server every second.

import * as api from "./api.js";
import { showCluster } from "./cluster.js";
import { describe, find, onSubmit, report, setText } from "./dom.js";
import "./import.js";
import { browse } from "./keys.js";
import { currentSet, showSets } from "./sets.js";
import { clearStats, showRequests, showStats } from "./stats.js";

const app = find("app", HTMLElement);
const title = find("set-name", HTMLElement);
const trouble = find("trouble", HTMLElement);
const tokenForm = find("token-form", HTMLFormElement);
const tokenField = find("token", HTMLInputElement);
const tokenStatus = find("token-status", HTMLElement);
const forgetToken = find("forget-token", HTMLButtonElement);

const POLL_MS = 1000;

/** Counts the polling loops. Each stops once a later one has started. */
let loops = 0;

/** Shows the chosen set afresh, and keeps its figures up to date. */
async function watch() {
  const loop = ++loops;
  const set = currentSet();
  title.textContent = set;
  document.title = `${set} · Pinstripe`;
  clearStats();
  watchCluster(loop);
  let listed = false;
  while (loop === loops) {
    try {
      const [sets, metrics] = await Promise.all([api.listSets(), api.metrics()]);
      const exists = sets.some(({ name }) => name === set);
      const figures = exists && (await Promise.all([api.stats(set), api.settings(set)]));
      if (loop !== loops) return;
      showApp();
      showSets(sets);
      showRequests(metrics);
      if (figures) showStats(...figures);
      else clearStats("There is no such set. Inserting a key creates it.");
      if (!listed) browse();
      listed = true;
    } catch (error) {
      if (loop !== loops) return;
      if (error instanceof api.Refusal && error.status === 401) return askForToken();
      setText(trouble, `${describe(error)} Trying again…`);
    }
    await nextPoll();
  }
}

/** @param {number} loop */
async function watchCluster(loop) {
  while (loop === loops && (await showCluster())) await nextPoll();
}

/** Animation frames do not come while the tab is hidden, so such a tab costs the server nothing. */
async function nextPoll() {
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  await new Promise(requestAnimationFrame);
}

function showApp() {
  setText(trouble, "");
  forgetToken.hidden = !api.hasToken();
  app.hidden = false;
  if (!tokenForm.hidden) title.focus();
  tokenForm.hidden = true;
}

function askForToken() {
  report(tokenStatus, "bad", api.hasToken() ? "The server did not accept that token." : "");
  api.setToken(null);
  setText(trouble, "");
  app.hidden = forgetToken.hidden = true;
  tokenForm.hidden = false;
  tokenField.focus();
}

onSubmit(tokenForm, () => {
  const token = tokenField.value.trim();
  tokenField.value = "";
  // A browser refuses to send anything else in a header, with an error like a broken connection's.
  if (/[^ -~]/.test(token)) return report(tokenStatus, "bad", "A token has only ASCII characters.");
  api.setToken(token);
  watch();
});
forgetToken.addEventListener("click", () => {
  api.setToken(null);
  location.reload();
});
addEventListener("hashchange", watch);
watch();
