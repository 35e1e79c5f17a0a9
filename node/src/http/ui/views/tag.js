// The sessions that have one tag.

import { card, heading, nameOf, paragraph } from "../dom.js";
import { live } from "../live.js";
import { revokeAllButton } from "./revoking.js";
import { sessionList } from "./session-list.js";

/** @type {import("../types.js").View} */
export const tagView = ({ name: tag = "" }, signal) => {
  const revokeAll = () => revokeAllButton({ tag }, () => ["with the tag ", nameOf(tag)], signal);
  const sessions = live(signal, () => sessionList({ tag }, signal, revokeAll()));
  return [
    heading(["Tag ", nameOf(tag)]),
    paragraph("quiet", "An app tags sessions that belong together, such as those of one API key."),
    card("sessions", "Active sessions", sessions),
  ];
};
