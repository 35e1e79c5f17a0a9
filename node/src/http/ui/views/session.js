// One session, found by its handle.

import { linkTo, linkToSession } from "../address.js";
import { get, orNull, segment } from "../api.js";
import { card, element, facts, heading, paragraph, span } from "../dom.js";
import { live } from "../live.js";
import { dateAndTime } from "../words.js";
import { reasonOf } from "./endings.js";
import { revokeButton } from "./revoking.js";
import { detailsOf, optionalName } from "./session-list.js";

/** @type {(handle: string, signal: AbortSignal) => Promise<import("../dom.js").Content>} */
export const sessionFacts = async (handle, signal) => {
  /** @type {{session: import("../types.js").Session | import("../types.js").Ending}?} */
  const answer = await orNull(get(`sessions/${segment(handle)}`, {}, signal));
  if (!answer) return paragraph("warn", "No such session. One that ended over 24 hours ago is forgotten.");
  const { session } = answer;
  /** @type {[string, import("../dom.js").Content][]} */
  const identity = [
    ["Handle", element("code", {}, session.handle)],
    ["User", linkTo("user", session.principal)],
  ];
  if (session.state === "ended") {
    return facts([
      ...identity,
      ["Ended", dateAndTime(session.ended_at)],
      ["Why", reasonOf(session)],
      [session.reason === "rotated" ? "Now" : "Caused by", session.by && linkToSession(session.by)],
    ]);
  }
  const state = facts([
    ...identity,
    ["State", span("good", "Active")],
    ["Device", optionalName(session.device)],
    ["Signed in", dateAndTime(session.created_at)],
    ["Last used", dateAndTime(session.last_seen_at)],
    ["Expires", session.expires_at && dateAndTime(session.expires_at)],
  ]);
  return [state, detailsOf(session), element("p", {}, revokeButton(session))];
};

/** @type {import("../types.js").View} */
export const sessionView = ({ handle = "" }, signal) => [
  heading("Session"),
  card(
    "session",
    "What is known of it",
    live(signal, () => sessionFacts(handle, signal)),
  ),
];
