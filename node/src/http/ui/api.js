// Calling this node, with the token that the operator gave.

/** @typedef {Record<string, string | number | boolean | null | undefined>} Query */

const TOKEN = "seatkeeper-token";

export class Locked extends Error {}
export class Silent extends Error {}

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (/** @type {string} */ text) => sessionStorage.setItem(TOKEN, text),
  forget: () => sessionStorage.removeItem(TOKEN),
};

/** @type {(path: string, request?: RequestInit) => Promise<Response>} */
export const send = async (path, request) => {
  const given = token.get();
  const headers = new Headers(given ? { "X-Seatkeeper-Token": given } : {});
  const response = await fetch(path, { headers, signal: AbortSignal.timeout(8000), ...request }).catch(() => {
    throw new Silent("This node does not answer.");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({ detail: `The node answered ${response.status}.` }));
  if (response.status !== 401 && response.status !== 403) throw new Error(detail);
  dispatchEvent(new Event("locked"));
  throw new Locked(given ? detail : "");
};

/**
 * @template T
 * @param {"GET" | "PUT" | "DELETE"} method
 * @param {string} path Below /v1.
 * @param {Query} query Entries without a value are left out.
 * @param {object} [body]
 * @returns {Promise<T>}
 */
export async function call(method, path, query = {}, body) {
  const given = Object.entries(query).flatMap(([name, value]) => (value == null ? [] : [[name, String(value)]]));
  return (await send(`v1/${path}?${new URLSearchParams(given)}`, { method, body: JSON.stringify(body) })).json();
}

/** A name as part of a path. A browser would take these two for directions. */
export function segment(/** @type {string} */ name) {
  if (name === "." || name === "..") throw new Error('A name must not be "." or "..".');
  return encodeURIComponent(name);
}
