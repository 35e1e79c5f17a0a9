// The users that have an active session.

import { linkTo } from "../address.js";
import { get, orNull } from "../api.js";
import { card, heading, table } from "../dom.js";
import { live } from "../live.js";
import { readPage } from "../paging.js";

/** @typedef {import("../types.js").Principal} Principal */

/** @type {(users: Principal[], none: string) => HTMLElement} */
export const userTable = (users, none) =>
  table(users, {
    key: (user) => user.principal,
    columns: { User: (user) => linkTo("user", user.principal), "Active sessions": (user) => user.active },
    none,
  });

/** @type {(query: import("../api.js").Query, signal: AbortSignal, none: string) => Promise<import("../dom.js").Child[]>} */
export const userList = async (query, signal, none) => {
  /** @type {import("../paging.js").Page<Principal>} */
  const { items, pager } = await readPage("principals", query, signal);
  return [userTable(items, none), pager];
};

/**
 * Whether exactly this name has a session, an ending, a device, a named seat or a limit of its own.
 * @type {(principal: string, signal: AbortSignal) => Promise<boolean>}
 */
export const isKnown = async (principal, signal) => {
  /** @type {[{sessions: object[]}, {devices: object[]}, {named_seats: object[]}, object?]} */
  const [{ sessions }, { devices }, { named_seats }, override] = await Promise.all([
    get("sessions", { principal, include_ended: true, limit: 1 }, signal),
    get("devices", { principal, limit: 1 }, signal),
    get("named-seats", { principal, limit: 1 }, signal),
    orNull(get("overrides", { principal }, signal)),
  ]);
  return [...sessions, ...devices, ...named_seats].length > 0 || Boolean(override);
};

/** @type {import("../types.js").View} */
export const usersView = (_, signal) => [
  heading("Users"),
  card(
    "users",
    "Signed in now",
    live(signal, () => userList({}, signal, "Nobody is signed in.")),
  ),
];
