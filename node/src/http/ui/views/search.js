// What one piece of text finds among users, pools, holders, tags and sessions. It opens nothing by itself, so that the
// operator always chooses whom to act on.

import { linkTo } from "../address.js";
import { card, element, heading, nameOf, paragraph } from "../dom.js";
import { live } from "../live.js";
import { readPage } from "../paging.js";
import { plural } from "../words.js";
import { holderList } from "./holders.js";
import { poolList } from "./pools.js";
import { countSessions } from "./revoking.js";
import { sessionFacts } from "./session.js";
import { isKnown, userTable } from "./users.js";

/** @typedef {(text: string, signal: AbortSignal) => Promise<import("../dom.js").Content>} Part */

const MAX_TAG_BYTES = 128;

/**
 * Pasted text often has a space at its end, and so may the name that an app gave.
 * @type {(text: string) => string[]}
 */
const spellingsOf = (text) => [...new Set([text, text.trim(), text.trim().normalize()])].filter(Boolean);

/**
 * These are asked for by name, which is quick, and finds a user who is not signed in too.
 * @type {Part}
 */
const exactUsers = async (text, signal) => {
  const found = [];
  for (const principal of spellingsOf(text)) {
    if (await isKnown(principal, signal)) found.push({ principal, active: await countSessions({ principal }, signal) });
  }
  if (found.length > 0) return userTable(found, "None.");
  return paragraph("quiet", "No such user.");
};

/** @type {Part} */
const similarUsers = async (text, signal) => {
  /** @type {import("../paging.js").Page<import("../types.js").Principal>} */
  const { items, pager } = await readPage("principals", { like: text }, signal);
  const others = items.filter((user) => !spellingsOf(text).includes(user.principal));
  return [userTable(others, "None."), pager];
};

/** @type {Part} */
const tags = async (text, signal) => {
  const found = [];
  for (const tag of spellingsOf(text).filter((tag) => new Blob([tag]).size <= MAX_TAG_BYTES)) {
    const count = await countSessions({ tag }, signal);
    if (count > 0) found.push(element("p", {}, linkTo("tag", tag), ` has ${plural(count, "session")}.`));
  }
  return found.length > 0 ? found : paragraph("quiet", "None.");
};

/** @type {import("../types.js").View} */
export const searchView = ({ for: text = "" }, signal) => {
  const part = (/** @type {Part} */ read, wanted = text.trim()) => live(signal, () => read(wanted, signal));
  const isHandle = /^[0-9a-f]{32}$/i.test(text.trim());
  return [
    heading(["Search for ", nameOf(text)]),
    isHandle && card("session", "The session with this handle", part(sessionFacts)),
    card(
      "users",
      "The user with this name",
      part(exactUsers, text),
      element("h3", {}, "Signed-in users with a similar name"),
      part(similarUsers, text),
    ),
    card("pools", "Pools whose name starts with it", part(poolList)),
    card("holders", "Holders whose name starts with it", part(holderList)),
    card("tags", "Tags with exactly this name", part(tags, text)),
  ];
};
