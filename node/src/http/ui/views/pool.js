// One pool: how full it is, and who holds its seats.

import { addressOf, addressWith, go, link, linkTo } from "../address.js";
import { get, segment } from "../api.js";
import { card, facts, heading, nameOf, paragraph, table } from "../dom.js";
import { form, input } from "../forms.js";
import { live } from "../live.js";
import { readPage } from "../paging.js";
import { dateAndTime, keptUntil } from "../words.js";
import { poolEditor } from "./pool-editor.js";
import { fullness, sourceOfLimits } from "./pools.js";
import { releaseSeatButton, revokeAllButton } from "./revoking.js";
import { sessionList } from "./session-list.js";

/**
 * @typedef {import("../types.js").PoolSeat} PoolSeat
 * @typedef {(name: string, signal: AbortSignal) => Promise<import("../dom.js").Content>} Part
 */

/** @type {Part} */
const summary = async (name, signal) => {
  /** @type {{pools: import("../types.js").Pool[]}} */
  const { pools } = await get("pools", { prefix: name, limit: 1, login_limits: true }, signal);
  const [pool] = pools;
  if (pool?.name !== name) return paragraph("warn", "No such pool is stored or has a session.");
  return facts([
    ["Sessions", fullness(pool.sessions, pool.max_sessions)],
    ["Users", fullness(pool.principals, pool.max_principals)],
    ["Limits", sourceOfLimits(pool)],
  ]);
};

/**
 * A name just before this one in byte order. A listing that begins after it begins with this one.
 * @type {(name: string) => string}
 */
const justBefore = (name) => {
  const characters = [...name];
  const last = characters.pop()?.codePointAt(0) ?? 0;
  return characters.join("") + (last > 0 ? String.fromCodePoint(last - 1, 0x10ffff) : "");
};

/** @type {Part} */
const seatList = async (name, signal) => {
  /** @type {import("../paging.js").Page<PoolSeat>} */
  const { items, pager } = await readPage(`pools/${segment(name)}/principals`, {}, signal);
  const seats = table(items, {
    key: (seat) => seat.principal,
    columns: {
      User: (seat) => linkTo("user", seat.principal),
      Sessions: (seat) => seat.sessions,
      "Last used": (seat) => dateAndTime(seat.last_seen_at),
      "Kept until": ({ sessions, expires_at }) => sessions === 0 && keptUntil(expires_at),
      "": (seat) => releaseSeatButton(name, seat.principal, signal),
    },
    none: "Nobody.",
  });
  return [seats, pager];
};

/** @type {import("../types.js").View} */
export const poolView = ({ name = "" }, signal) => {
  const part = (/** @type {Part} */ read) => live(signal, () => read(name, signal));
  const revokeAll = () => revokeAllButton({ pool: name }, () => ["in the pool ", nameOf(name)], signal);
  const sessions = live(signal, () => sessionList({ pool: name }, signal, revokeAll()));
  const jump = form(input("Jump to a user", { name: "from", required: true }), "Go", async ({ from }) =>
    go(addressWith({ "principals-after": justBefore(from.trim()) })),
  );
  return [
    heading(["Pool ", nameOf(name)], link(addressOf("usage", { pool: name }), "Usage and peaks")),
    card("summary", "How full it is", part(summary)),
    card("seats", "Users with a seat", part(seatList), jump),
    card("sessions", "Active sessions", sessions),
    card("limits", "Stored limits", poolEditor(name, signal)),
  ];
};
