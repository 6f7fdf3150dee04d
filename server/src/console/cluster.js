// @ts-check
// The members of a cluster. They have a polling loop of their own, which goes on without a leader.

import * as api from "./api.js";
import { create, exact, find, setText } from "./dom.js";

const panel = find("cluster", HTMLElement);
const summary = find("cluster-summary", HTMLElement);
const list = find("members", HTMLUListElement);

/** What the list shows, so that it is rebuilt only when that changes. */
let shown = "";

/**
 * Shows the cluster as the server sees it now.
 * @returns {Promise<boolean>} Whether there is a point in asking again.
 */
export async function showCluster() {
  try {
    show(await api.cluster());
  } catch (error) {
    panel.hidden = true;
    return !(error instanceof api.Refusal && [401, 404].includes(error.status));
  }
  return true;
}

/** @param {api.Cluster} cluster */
function show({ node, leader, term, members }) {
  panel.hidden = false;
  setText(summary, leader === null ? "No leader that this node can reach" : `Node ${leader} leads, in term ${term}`);
  summary.className = leader === null ? "note bad" : "note";
  const state = JSON.stringify([node, leader, members]);
  if (state !== shown) list.replaceChildren(...members.map((member) => createMember(member, node, leader)));
  shown = state;
}

/**
 * @param {api.Member} member
 * @param {number} node
 * @param {number | null} leader
 */
function createMember({ id, address, role, behind }, node, leader) {
  const standing = id === leader ? "leader" : role;
  return create(
    "li",
    `card ${standing}`,
    create("div", "", create("strong", "", `Node ${id}`), create("span", "role", standing)),
    create("div", "note", create("span", "", id === node ? `${address} (this one)` : address), createLag(behind)),
  );
}

/** @param {number | null} behind */
function createLag(behind) {
  if (behind === null) return create("span", "lag", "lag unknown");
  if (behind === 0) return create("span", "lag good", "up to date");
  return create("span", "lag", `${exact(behind)} ${behind === 1 ? "entry" : "entries"} behind`);
}
