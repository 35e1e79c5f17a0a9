// The pools, holders and overrides, a page at a time.

import { call } from "./api.js";
import { attempt, byId, element, fill, row } from "./dom.js";

/**
 * Returns what refreshes the page that is shown.
 * @template T
 * @param {"pools" | "holders" | "overrides"} name The route, the list in its answer, and the table.
 * @param {(item: T, all: T[]) => HTMLElement} rowOf
 */
function paged(name, rowOf) {
  /** @type {string?} */
  let after = null;
  async function show() {
    /** @type {Record<typeof name, T[]> & {next: string?}} */
    const page = await call("GET", name, { limit: 10, after });
    fill(
      name,
      page[name].map((item) => rowOf(item, page[name])),
      "None.",
    );
    const turn = attempt(() => {
      after = page.next;
      return show();
    });
    Object.assign(byId(`more-${name}`), {
      hidden: !page.next && !after,
      textContent: page.next ? "Next" : "First",
      onclick: turn,
    });
  }
  return show;
}

/** @typedef {{name: string, sessions: number, principals: number}} Pool */

// A pool's limits come with each login and are not stored, so its bar is beside the largest on the page.
const showPools = paged("pools", (/** @type {Pool} */ { name, sessions, principals }, all) => {
  const bar = element("meter", {
    max: Math.max(...all.map((pool) => pool.sessions)),
    value: sessions,
    ariaHidden: true,
  });
  return row(name, [bar, sessions], principals);
});

const showHolders = paged("holders", (/** @type {{name: string, ttl: string, sessions: number}} */ holder) =>
  row(holder.name, holder.ttl, holder.sessions),
);

const showOverrides = paged("overrides", (/** @type {{principal: string, max_sessions: number | string}} */ one) =>
  row(one.principal, one.max_sessions),
);

export const showLists = () => Promise.all([showPools(), showHolders(), showOverrides()]);
