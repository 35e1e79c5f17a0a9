// The members, and the cluster's health.

import { call } from "./api.js";
import { byId, element, fill, row, span, visible } from "./dom.js";

/**
 * @typedef {{name: string, role: string, reachable: boolean?, lag: number?, release: string?,
 *   peer_address: string, api_address: string?}} Member
 * @typedef {{node: string, cluster_id: string?, leader: string?, term: number, failure_tolerance: number?,
 *   refusal: string?, members: Member[]}} Cluster
 */

/** @type {(text: string, tone: import("./dom.js").Tone) => void} */
export const showHealth = (text, tone) => {
  Object.assign(byId("health"), { textContent: text, className: `badge ${tone}`, hidden: false });
};

function state(/** @type {Member} */ { reachable }) {
  if (reachable === null) return span("quiet", "unknown");
  return reachable ? span("good", "up") : span("bad", "unreachable");
}

export async function showMembers() {
  /** @type {Cluster} */
  const { node, cluster_id, leader, term, failure_tolerance: spare, refusal, members } = await call("GET", "cluster");
  byId("whoami").textContent = `node ${node} · cluster ${cluster_id ?? "not founded"} · term ${term}`;
  Object.assign(byId("refusal"), { textContent: visible(refusal ?? ""), hidden: !refusal });
  if (leader === null) showHealth("No quorum", "bad");
  else if (refusal) showHealth("Not serving", "bad");
  else showHealth(spare ? `Healthy: ${spare} more may fail` : "No voter to spare", spare ? "good" : "warn");
  const rows = members.map((member) =>
    row(
      member.name,
      member.name === leader ? element("strong", {}, "leader") : member.role,
      state(member),
      member.lag,
      member.release,
      element("code", {}, member.peer_address),
      element("code", {}, member.api_address),
    ),
  );
  fill("members", rows, "None yet.");
}
