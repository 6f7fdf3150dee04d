// @ts-check
// The live figures: the tiles, the two charts and the heat map.

import { Chart } from "./chart.js";
import { bytes, exact, find, setText } from "./dom.js";
import { showStripes } from "./heatmap.js";

/** @typedef {import("./api.js").Stats} Stats */

const requests = new Chart(find("requests-chart", HTMLElement), "Requests a second");
const size = new Chart(find("size-chart", HTMLElement), "Keys");
const settingsLine = find("settings", HTMLElement);

/** @type {Record<string, (stats: Stats) => string>} */
const TILES = {
  "stat-keys": (stats) => exact(stats.keys),
  "stat-memory": (stats) => bytes(stats.memory_bytes),
  "stat-inserted": (stats) => exact(stats.inserted),
  "stat-removed": (stats) => exact(stats.removed),
  "stat-expired": (stats) => exact(stats.expired),
  "stat-resizes": (stats) => exact(stats.resizes),
};

const REQUEST_COUNTER = /^pinstripe_http_requests_total\{(.*)\} (\S+)/gm;

/** What probes and this page ask for all the time. Counting it would make an idle server look busy. */
const MONITORING = /route="(\/metrics|\/healthz|\/readyz|\/v1\/sets|\/v1\/sets\/\{set\}|[^"]*\/stats)"/;

/** @type {{time: number, total: number} | undefined} */
let lastCount;
/** @type {number | undefined} */
let lastBuckets;

/** @param {string} metrics In Prometheus's text format. */
export function showRequests(metrics) {
  let total = 0;
  for (const [, labels, count] of metrics.matchAll(REQUEST_COUNTER)) {
    if (!MONITORING.test(labels)) total += Number(count);
  }
  const time = performance.now();
  // The counter falls when the server restarts.
  if (lastCount && total >= lastCount.total) requests.add((1000 * (total - lastCount.total)) / (time - lastCount.time));
  lastCount = { time, total };
}

/**
 * @param {Stats} stats
 * @param {import("./api.js").Settings} settings
 */
export function showStats(stats, { lock, resize, ttl }) {
  setText(settingsLine, `${lock} lock · ${resize} resize${ttl ? ` · keys live ${ttl}` : ""}`);
  for (const [id, format] of Object.entries(TILES)) setText(find(id, HTMLElement), format(stats));
  size.add(stats.keys, lastBuckets !== undefined && stats.buckets !== lastBuckets);
  lastBuckets = stats.buckets;
  showStripes(stats);
}

/** @param {string} [reason] Why there is nothing to show. */
export function clearStats(reason = "") {
  setText(settingsLine, reason);
  for (const id of Object.keys(TILES)) find(id, HTMLElement).textContent = "";
  size.clear();
  lastBuckets = undefined;
  showStripes(undefined);
}
