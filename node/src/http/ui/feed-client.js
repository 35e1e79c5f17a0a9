// Asking the shared worker what the cluster is doing.

import { token } from "./api.js";
import { repeat } from "./live.js";

const PATIENCE_MS = 8000;
const REMIND_MS = 30_000;

const url = new URL("feed-worker.js", import.meta.url);
const worker =
  typeof SharedWorker === "undefined"
    ? new Worker(url, { type: "module" })
    : new SharedWorker(url, { type: "module" }).port;

/**
 * @param {string} [erased] A user whom the feed must forget.
 * @returns {Promise<import("./feed.js").Activity>}
 */
export function readActivity(erased) {
  const { port1, port2 } = new MessageChannel();
  worker.postMessage({ token: token.get(), erased }, [port2]);
  return new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error("The events cannot be followed. Load the page again.")), PATIENCE_MS);
    port1.onmessage = ({ data }) => {
      port1.close();
      resolve(data);
    };
  });
}

/** Keeps the worker's stream open while any view is shown, so that the overview has what happened meanwhile. */
export function keepFollowing(/** @type {AbortSignal} */ signal) {
  repeat(signal, async () => {
    // If the worker does not answer, the overview says so.
    await readActivity().catch(() => {});
    return REMIND_MS;
  });
}
