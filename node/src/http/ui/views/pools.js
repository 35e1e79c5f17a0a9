// The pools, and how full each is.

import { addressOf, go, linkTo } from "../address.js";
import { card, element, heading, paragraph, span, table } from "../dom.js";
import { form, input } from "../forms.js";
import { live } from "../live.js";
import { readPage } from "../paging.js";

/**
 * @typedef {import("../types.js").Pool} Pool
 * @typedef {import("../types.js").Limit} Limit
 * @typedef {import("../dom.js").Child} Child
 */

/** @type {(used: number, limit?: Limit) => Child[]} */
export const fullness = (used, limit) => {
  if (typeof limit !== "number") return [used];
  const meter = element("meter", { max: limit, value: used, high: limit - 0.5, optimum: 0, ariaHidden: "true" });
  const text = `${used.toLocaleString()} of ${limit.toLocaleString()} `;
  return [meter, text, used >= limit && span("bad", used > limit ? "Over the limit" : "Full")];
};

/** @type {(pool: Pool) => string} */
export const sourceOfLimits = ({ on_limit, max_sessions, max_principals }) => {
  if (on_limit) return on_limit === "allow" ? "Stored, and only counted" : "Stored";
  return (max_sessions ?? max_principals) ? "From its latest login" : "Not known here until its next login";
};

/** @type {(prefix: string, signal: AbortSignal) => Promise<Child[]>} */
export const poolList = async (prefix, signal) => {
  /** @type {import("../paging.js").Page<Pool>} */
  const { items, pager } = await readPage("pools", { prefix, login_limits: true }, signal);
  const pools = table(items, {
    key: (pool) => pool.name,
    columns: {
      Pool: (pool) => linkTo("pool", pool.name),
      Sessions: (pool) => fullness(pool.sessions, pool.max_sessions),
      Users: (pool) => fullness(pool.principals, pool.max_principals),
      Limits: sourceOfLimits,
    },
    none: "None.",
  });
  return [pools, pager];
};

/** @type {import("../types.js").View} */
export const poolsView = (_, signal) => {
  const pools = live(signal, () => poolList("", signal));
  const open = form(input("Name", { name: "pool", required: true }), "Set its limits", async ({ pool }) =>
    go(addressOf("pool", { name: pool.trim() })),
  );
  return [
    heading("Pools"),
    paragraph("quiet", "A pool is a limit that many users share, such as the seats of one company."),
    card("pools", "Stored or in use", pools),
    card("new-pool", "A new pool", open),
  ];
};
