// The active sessions of a user, a pool, a holder or a tag.

import { linkTo, linkToSession } from "../address.js";
import { element, facts, nameOf, paragraph, table } from "../dom.js";
import { readPage } from "../paging.js";
import { dateAndTime, plural } from "../words.js";
import { countSessions, revokeButton } from "./revoking.js";

/**
 * @typedef {import("../types.js").Session} Session
 * @typedef {import("../dom.js").Child} Child
 */

/** @type {(name: string?) => HTMLElement?} */
export const optionalName = (name) => (name === null ? null : nameOf(name));

/** @type {(session: Session) => HTMLElement} */
export const detailsOf = (session) => {
  const attributes = Object.entries(session.attributes).map(([key, value]) =>
    element("div", {}, nameOf(key), " = ", nameOf(value)),
  );
  return facts([
    ["Policy", linkTo("policy", session.policy)],
    ["Group", optionalName(session.group)],
    ["Place", session.roaming ? "None, since it roams" : optionalName(session.place)],
    ["Pool", linkTo("pool", session.pool)],
    ["Holder", linkTo("holder", session.holder)],
    ["Tags", session.tags?.map((tag) => element("div", {}, linkTo("tag", tag)))],
    ["Seat", !session.counted && "None, since it is not counted"],
    ["Attributes", attributes],
  ]);
};

/**
 * @param {import("../types.js").Selection} selection
 * @param {AbortSignal} signal
 * @param {Child} endAll The button that ends them all. It is shown only if there are any.
 * @returns {Promise<Child[]>}
 */
export async function sessionList(selection, signal, endAll) {
  /** @type {import("../paging.js").Page<Session>} */
  const { items, pager, isWhole } = await readPage("sessions", selection, signal);
  const count = isWhole ? items.length : await countSessions(selection, signal);
  /** @type {Record<string, (session: Session) => Child>} */
  const owner = "principal" in selection ? {} : { User: (session) => linkTo("user", session.principal) };
  const sessions = table(items, {
    key: (session) => session.handle,
    columns: {
      ...owner,
      Session: (session) => linkToSession(session.handle),
      Device: (session) => optionalName(session.device),
      Details: detailsOf,
      "Signed in": (session) => dateAndTime(session.created_at),
      "Last used": (session) => dateAndTime(session.last_seen_at),
      "": revokeButton,
    },
    none: "No session is active.",
  });
  const total = paragraph("quiet", plural(count, "session"));
  return [count > 0 && element("div", { className: "heading" }, total, endAll), sessions, pager];
}
