// Each view's address, such as `#/user?name=alice`. It holds all that the view shows, so it can be pasted into a ticket.

import { searchParams } from "./api.js";
import { element, nameOf } from "./dom.js";

/**
 * @typedef {"" | "search" | "users" | "user" | "session" | "pools" | "pool" | "holders" | "holder" | "tag" | "policies"
 *   | "policy" | "usage"} ViewName
 * @typedef {Record<string, string | undefined>} Parameters
 * @typedef {import("./api.js").Query} Query
 */

/** @returns {{view: string, parameters: Parameters}} */
export function currentAddress() {
  const [, view = "", query = ""] = /^#\/?([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return { view, parameters: Object.fromEntries(new URLSearchParams(query)) };
}

/** @type {(view: ViewName, query?: Query) => string} */
export const addressOf = (view, query = {}) => `#/${view}?${searchParams(query)}`.replace(/\?$/, "");

/** The present address, with some parameters changed or taken out. */
export function addressWith(/** @type {Query} */ changes) {
  const { view, parameters } = currentAddress();
  return addressOf(/** @type {ViewName} */ (view), { ...parameters, ...changes });
}

/** Shows the view at an address, anew if it is shown already. It does so at once, so that a notice can follow. */
export function go(/** @type {string} */ address) {
  if (address !== location.hash) history.pushState(null, "", address);
  dispatchEvent(new Event("hashchange"));
}

/** @type {(href: string, ...content: import("./dom.js").Content[]) => HTMLElement} */
export const link = (href, ...content) => element("a", { href }, ...content);

/** @type {(view: "user" | "pool" | "holder" | "tag" | "policy", name?: string?) => HTMLElement?} */
export const linkTo = (view, name) => (name == null ? null : link(addressOf(view, { name }), nameOf(name)));

/** The start of a handle tells a user's sessions apart, and the session's own view has all of it. */
export const linkToSession = (/** @type {string} */ handle) =>
  link(addressOf("session", { handle }), element("code", { title: handle }, handle.slice(0, 8)));
