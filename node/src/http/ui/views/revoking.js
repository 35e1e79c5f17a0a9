// Ending sessions. What can end more than one asks first, and says how many.

import { ask, button, notify } from "../actions.js";
import { call, get, segment } from "../api.js";
import { nameOf } from "../dom.js";
import { plural } from "../words.js";

/**
 * @typedef {import("../types.js").Selection} Selection
 * @typedef {import("../dom.js").Child} Child
 */

/** @type {(selection: Selection, signal: AbortSignal) => Promise<number>} */
export const countSessions = async (selection, signal) => {
  /** @type {{sessions: number}} */
  const { sessions } = await get("sessions/count", selection, signal);
  return sessions;
};

/** @type {(path: string, query?: import("../api.js").Query) => Promise<number>} */
export const endSessions = async (path, query) => {
  /** @type {{ended_count: number}} */
  const { ended_count } = await call("DELETE", path, { query });
  return ended_count;
};

/** @type {(count: number, whose: Child[]) => void} */
const report = (count, whose) => {
  if (count === 0) notify("warn", "Nothing was revoked, since no such session was active.");
  else notify("good", `Revoked ${plural(count, "session")} `, whose, ".");
};

/** @type {(session: import("../types.js").Session) => HTMLElement} */
export const revokeButton = ({ handle, principal }) =>
  button("Revoke", async () => report(await endSessions(`sessions/${handle}`), ["of ", nameOf(principal)]), "danger");

/** @type {(selection: Selection, whose: () => Child[], signal: AbortSignal) => HTMLElement} */
export const revokeAllButton = (selection, whose, signal) => {
  async function revokeAll() {
    const count = await countSessions(selection, signal);
    if (count === 0) return report(0, whose());
    const question = [`Revoke ${plural(count, "session")} `, ...whose(), "? Each is signed out at once."];
    if (await ask(question, "Revoke")) report(await endSessions("sessions", selection), whose());
  }
  return button("Revoke all", revokeAll, "danger");
};

/** @type {(pool: string, principal: string, signal: AbortSignal) => HTMLElement} */
export const releaseSeatButton = (pool, principal, signal) => {
  async function release() {
    // A pool's own list has only counted sessions, and the release ends the others too.
    /** @type {{sessions: import("../types.js").Session[], next: string?}} */
    const { sessions, next } = await get("sessions", { principal, limit: 1000 }, signal);
    const count = sessions.filter((session) => session.pool === pool).length;
    const howMany = (next ? "at least " : "") + plural(count, "session");
    const question = ["Release the seat of ", nameOf(principal), `, and revoke ${howMany}?`];
    if ((count > 0 || next) && !(await ask(question, "Release"))) return;
    const ended = await endSessions(`pools/${segment(pool)}/principals`, { principal });
    notify("good", "Released the seat of ", nameOf(principal), `, and revoked ${plural(ended, "session")}.`);
  }
  return button("Release", release, "danger");
};
