// The cluster's health, in the header of every view.

import { get } from "./api.js";
import { byId } from "./dom.js";
import { repeat } from "./live.js";
import { plural } from "./words.js";

const EVERY_MS = 1000;

/** @typedef {[import("./dom.js").Tone, string]} Health */

/** @type {(cluster: import("./types.js").Cluster) => Health} */
const healthOf = ({ leader, refusal, failure_tolerance: spare }) => {
  if (leader === null) return ["bad", "No quorum: too few nodes are up"];
  if (refusal) return ["bad", "Not serving"];
  return spare ? ["good", `Healthy: can lose ${plural(spare, "node")}`] : ["warn", "No node to spare"];
};

export function followHealth(/** @type {AbortSignal} */ signal) {
  repeat(signal, async () => {
    /** @type {Health} */
    const [tone, textContent] = await get("cluster", {}, signal).then(healthOf, (error) => ["bad", error.message]);
    if (!signal.aborted) Object.assign(byId("health"), { textContent, className: `badge ${tone}`, hidden: false });
    return EVERY_MS;
  });
}
