// The parts of a view that keep themselves up to date.

import { element, nodesOf, paragraph } from "./dom.js";
import { patch } from "./patch.js";

const REFRESH_MS = 2000;
/** A part that took long to read, as a search of a million names does, waits this many times as long for its next turn. */
const REST = 10;

/** Has every part read its content again now. */
export const refresh = () => void dispatchEvent(new Event("refresh"));

document.addEventListener("visibilitychange", refresh);

/**
 * Runs `work` again and again while the tab is visible, and at once after a call of `refresh`. Its runs never overlap, so
 * an older answer cannot be shown after a newer one.
 * @param {AbortSignal} signal Ends the repetition.
 * @param {() => Promise<number>} work Gives the milliseconds until its next run.
 */
export async function repeat(signal, work) {
  let isDue;
  let wake = () => {};
  const runNow = () => {
    isDue = true;
    wake();
  };
  addEventListener("refresh", runNow, { signal });
  while (!signal.aborted) {
    isDue = false;
    const ms = document.hidden ? REFRESH_MS : await work();
    if (isDue) continue;
    await new Promise((resume) => {
      wake = () => resume(undefined);
      setTimeout(wake, ms);
    });
  }
}

/**
 * An element that shows what `read` gives. It belongs to one visit of one view, so a slow answer cannot appear in another.
 * If a read fails, the failure takes the content's place, so that nothing outdated passes for current.
 * @param {AbortSignal} signal Aborted when the view is left.
 * @param {() => Promise<import("./dom.js").Content>} read
 * @returns {HTMLElement}
 */
export function live(signal, read, everyMs = REFRESH_MS) {
  const part = element("div", { className: "live" }, paragraph("quiet", "Loading…"));
  let tookBefore = 0;
  repeat(signal, async () => {
    const began = performance.now();
    part.ariaBusy = "true";
    try {
      const content = await read();
      const took = performance.now() - began;
      if (!signal.aborted) patch(part, nodesOf(content));
      // A failover makes one read slow. Only a part that is slow twice running has to rest.
      const rest = REST * Math.min(took, tookBefore);
      tookBefore = took;
      return Math.max(everyMs, rest);
    } catch (error) {
      if (!signal.aborted) patch(part, [paragraph("bad", /** @type {Error} */ (error).message)]);
      return everyMs;
    } finally {
      part.ariaBusy = null;
    }
  });
  return part;
}

/**
 * Like `live`, but the first read that succeeds is the last. It is for forms, which must keep what was typed.
 * @type {(signal: AbortSignal, read: () => Promise<import("./dom.js").Content>) => HTMLElement}
 */
export const loaded = (signal, read) => {
  const part = element("div", {}, paragraph("quiet", "Loading…"));
  const done = new AbortController();
  repeat(AbortSignal.any([signal, done.signal]), async () => {
    try {
      part.replaceChildren(...nodesOf(await read()));
      done.abort();
    } catch (error) {
      part.replaceChildren(paragraph("bad", /** @type {Error} */ (error).message));
    }
    return REFRESH_MS;
  });
  return part;
};
