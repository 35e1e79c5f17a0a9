// Listings, a page at a time. The page is part of the address and takes the place of the one before, so no row repeats.

import { addressWith, currentAddress, link } from "./address.js";
import { get } from "./api.js";
import { row, span } from "./dom.js";

/**
 * @template T
 * @typedef {{items: T[], pager: HTMLElement?, isWhole: boolean}} Page It is whole if there is no other page.
 */

const PAGE_SIZE = 50;
/** One call looks at 10,000 names at most, so this covers the 2,000,000 sessions that a cluster holds by default. */
const MAX_CALLS = 200;

/**
 * Reads the page that the address names. The node may give short pages, and they are joined.
 * @template T
 * @param {string} path
 * @param {import("./api.js").Query} query
 * @param {AbortSignal} signal
 * @param {number} size
 * @returns {Promise<Page<T>>}
 */
export async function readPage(path, query, signal, size = PAGE_SIZE) {
  // An answer's list is named as the last part of its path is.
  const list = path.slice(path.lastIndexOf("/") + 1).replace("-", "_");
  const parameter = `${list}-after`;
  const start = currentAddress().parameters[parameter];
  /** @type {T[]} */
  const items = [];
  /** @type {string | null | undefined} */
  let after = start;
  for (let calls = 0; calls < MAX_CALLS && after !== null && items.length < size; calls++) {
    /** @type {Record<string, T[]> & {next: string?}} */
    const page = await get(path, { ...query, limit: size - items.length, after }, signal);
    items.push(...page[list]);
    after = page.next;
  }
  const isWhole = !start && !after;
  const pager = row(
    start && link(addressWith({ [parameter]: null }), "First page"),
    after && items.length < size && span("warn", "Not every name has been searched yet."),
    after && link(addressWith({ [parameter]: after }), "Next page"),
  );
  pager.classList.add("pager");
  return { items, pager: isWhole ? null : pager, isWhole };
}
