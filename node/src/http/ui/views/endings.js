// Why a user's sessions ended.

import { linkToSession } from "../address.js";
import { get } from "../api.js";
import { nameOf, span, table } from "../dom.js";
import { readPage } from "../paging.js";
import { dateAndTime, reasonInWords } from "../words.js";

/**
 * @typedef {import("../types.js").Session} Session
 * @typedef {import("../types.js").Ending} Ending
 * @typedef {import("../dom.js").Child} Child
 */

/** The node lists endings by admission, so many are read at once, to be sorted by the time at which they ended. */
const PAGE_SIZE = 1000;

/** @type {(ending: Ending) => HTMLElement} */
export const reasonOf = ({ reason }) =>
  span(["evicted", "replaced"].includes(reason) ? "warn" : "quiet", reasonInWords(reason));

/**
 * The login that caused an ending. Its device and place are known only while its session is active.
 * @type {(by: string, known: Map<string, Session | Ending>) => Child[]}
 */
const causeOf = (by, known) => {
  let cause = known.get(by);
  for (let steps = 0; cause?.state === "ended" && cause.reason === "rotated" && steps < known.size; steps++) {
    cause = known.get(cause.by ?? "");
  }
  if (cause?.state !== "active") return [linkToSession(by), cause && span("quiet", ", which has ended too")];
  const { handle, device, place } = cause;
  return [
    linkToSession(handle),
    ...(device ? [" on ", nameOf(device)] : []),
    ...(place ? [" at ", nameOf(place)] : []),
  ];
};

/** @type {(principal: string, signal: AbortSignal) => Promise<Child[]>} */
export const endingList = async (principal, signal) => {
  /** @type {[import("../paging.js").Page<Ending>, {sessions: Session[]}]} */
  const [{ items, pager }, { sessions }] = await Promise.all([
    readPage("endings", { principal }, signal, PAGE_SIZE),
    get("sessions", { principal, limit: PAGE_SIZE }, signal),
  ]);
  const known = new Map([...items, ...sessions].map((session) => [session.handle, session]));
  const newestFirst = items.sort((a, b) => Date.parse(b.ended_at) - Date.parse(a.ended_at));
  const endings = table(newestFirst, {
    key: (ending) => ending.handle,
    columns: {
      When: (ending) => dateAndTime(ending.ended_at),
      Session: (ending) => linkToSession(ending.handle),
      Why: reasonOf,
      "Caused by": ({ by, reason }) => by !== null && reason !== "rotated" && causeOf(by, known),
    },
    none: "None is remembered. Endings are kept for 24 hours at most.",
  });
  return [endings, pager];
};
