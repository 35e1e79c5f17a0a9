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

/** @type {Part} */
const users = async (text, signal) => {
  /** @type {import("../paging.js").Page<import("../types.js").Principal>} */
  const { items, pager } = await readPage("principals", { like: text }, signal);
  // The listing has only users who are signed in, so those who match exactly are also asked for by name.
  const exact = [];
  for (const principal of spellingsOf(text)) {
    if (await isKnown(principal, signal)) exact.push({ principal, active: await countSessions({ principal }, signal) });
  }
  const exactNames = exact.map((user) => user.principal);
  const matches = [...exact, ...items.filter((user) => !exactNames.includes(user.principal))];
  return [
    exact.length === 0 && paragraph("warn", "No such user: nothing is known of ", linkTo("user", text), "."),
    userTable(matches, "Nobody who is signed in has a similar name."),
    pager,
  ];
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
    card("users", "Users with this or a similar name", part(users, text)),
    card("pools", "Pools whose name starts with it", part(poolList)),
    card("holders", "Holders whose name starts with it", part(holderList)),
    card("tags", "Tags with exactly this name", part(tags, text)),
  ];
};
