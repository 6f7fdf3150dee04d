// @ts-check
// Talks to the server. URLs are relative, so the console also works under a proxy's path.

/**
 * @typedef {{name: string, keys: number}} SetSummary
 * @typedef {{lock: string, stripes: number, resize: string, ttl: string | null}} Settings
 * @typedef {{keys: number, inserted: number, removed: number, expired: number, buckets: number,
 *   resizes: number, memory_bytes: number, stripe_keys: number[]}} Stats
 * @typedef {{detail?: string, code?: string, read?: number, inserted?: number}} Problem
 * @typedef {{id: number, address: string, role: "voter" | "learner", behind: number | null}} Member
 * @typedef {{node: number, leader: number | null, term: number, members: Member[]}} Cluster
 * @typedef {"insert" | "remove" | "contains"} Operation
 */

const TOKEN_ITEM = "pinstripe-token";
const TIMEOUT_MS = 20_000;

/** An error that the server answered with. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {Problem | null} problem
   */
  constructor(status, problem) {
    super(problem?.detail ?? `The server answered with status ${status}.`);
    this.status = status;
    this.problem = problem ?? {};
  }
}

/** @param {string | null} token */
export function setToken(token) {
  if (token === null) sessionStorage.removeItem(TOKEN_ITEM);
  else sessionStorage.setItem(TOKEN_ITEM, token);
}

export function hasToken() {
  return sessionStorage.getItem(TOKEN_ITEM) !== null;
}

/** @returns {Record<string, string>} */
function authorization() {
  return hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_ITEM)}` } : {};
}

/**
 * @param {string} set
 * @param {string} [rest]
 * @param {Record<string, string>} [query] Empty values are left out.
 */
function setUrl(set, rest = "", query = {}) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value)).toString();
  return `v1/sets/${encodeURIComponent(set)}${rest}${search && "?"}${search}`;
}

/**
 * @param {string} url
 * @param {string} [method]
 * @param {object} [json]
 */
async function send(url, method = "GET", json) {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), TIMEOUT_MS);
  const response = await fetch(url, {
    method,
    headers: { ...authorization(), ...(json && { "Content-Type": "application/json" }) },
    body: JSON.stringify(json),
    signal: patience.signal,
  }).catch(() => null);
  clearTimeout(timer);
  if (!response) throw new Error("The server did not answer.");
  if (response.ok) return response;
  throw new Refusal(response.status, await response.json().catch(() => null));
}

/** @param {string} url */
async function get(url) {
  return (await send(url)).json();
}

/** @type {() => Promise<SetSummary[]>} */
export const listSets = async () => (await get("v1/sets")).sets;

/** @type {(set: string) => Promise<Settings>} */
export const settings = (set) => get(setUrl(set));

/** @type {(set: string) => Promise<Stats>} */
export const stats = (set) => get(setUrl(set, "/stats"));

/** @type {(set: string) => Promise<unknown>} */
export const createSet = (set) => send(setUrl(set), "PUT");

/** @type {() => Promise<Cluster>} */
export const cluster = () => get("v1/cluster");

/** @type {() => Promise<string>} */
export const metrics = async () => (await send("metrics")).text();

/** @type {(set: string, prefix: string, cursor: string, limit: number) => Promise<{keys: string[], cursor: string | null}>} */
export const listKeys = (set, prefix, cursor, limit) =>
  get(setUrl(set, "/keys", { prefix, cursor, limit: String(limit) }));

/**
 * Sends a batch of one, because no URL can carry the keys `.` and `..` past a browser.
 * @param {string} set
 * @param {Operation} operation
 * @param {string} key
 * @param {string} [ttl]
 * @returns {Promise<boolean>}
 */
export async function apply(set, operation, key, ttl = "") {
  const response = await send(setUrl(set, `/${operation}`, { ttl }), "POST", { keys: [key] });
  return (await response.json()).results[0];
}

/**
 * Looks a key up. Only the route for one key gives its deadline, so the dots go without.
 * @param {string} set
 * @param {string} key
 * @returns {Promise<{present: boolean, expires_at?: string}>}
 */
export async function lookUp(set, key) {
  if (key === "." || key === "..") return { present: await apply(set, "contains", key) };
  try {
    return await get(setUrl(set, `/keys/${encodeURIComponent(key)}`));
  } catch (error) {
    if (error instanceof Refusal && "present" in error.problem) return { present: false };
    throw error;
  }
}

/**
 * Imports a file. `fetch` cannot tell how much of an upload has been sent.
 * @param {string} set
 * @param {File} file
 * @param {{type: string, comment: string, signal: AbortSignal, onProgress: (sent: number) => void}} options
 * @returns {Promise<{read: number, inserted: number}>}
 */
export function importFile(set, file, { type, comment, signal, onProgress }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", setUrl(set, "/import", { comment }));
    request.responseType = "json";
    for (const [name, value] of Object.entries({ ...authorization(), "Content-Type": type })) {
      request.setRequestHeader(name, value);
    }
    request.upload.onprogress = (event) => onProgress(event.loaded);
    request.onload = () =>
      request.status === 200 ? resolve(request.response) : reject(new Refusal(request.status, request.response));
    request.onerror = () => reject(new Error("The connection broke, or the file could not be read."));
    request.onabort = () => reject(new Error("Cancelled."));
    signal.onabort = () => request.abort();
    request.send(file);
  });
}
