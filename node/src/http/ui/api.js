// Calling this node, with the token that the operator gave.

/**
 * @typedef {Record<string, string | number | boolean | null | undefined>} Query Entries without a value are left out.
 * @typedef {"GET" | "PUT" | "PATCH" | "DELETE"} Method
 * @typedef {{query?: Query, body?: object, headers?: Record<string, string>, signal?: AbortSignal}} Options
 */

const TOKEN = "seatkeeper-token";
/** Longer than the 5 s for which a node waits for a quorum. */
const PATIENCE_MS = 8000;
const UNSURE = " The change may or may not have been made.";

/** A call that failed. Its status is 0 if the node did not answer. */
export class CallError extends Error {
  /**
   * @param {string} message
   * @param {number} status
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** @type {(error: unknown, status: number) => boolean} */
export const hasStatus = (error, status) => error instanceof CallError && error.status === status;

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (/** @type {string} */ text) => sessionStorage.setItem(TOKEN, text),
  forget: () => sessionStorage.removeItem(TOKEN),
};

/** @type {(query: Query) => URLSearchParams} */
export const searchParams = (query) =>
  new URLSearchParams(Object.entries(query).flatMap(([name, value]) => (value == null ? [] : [[name, String(value)]])));

/** @type {(response: Response, method: Method) => Promise<CallError>} */
const errorOf = async (response, method) => {
  const { status } = response;
  if (status === 503) {
    const message = "The cluster is unavailable: too few of its nodes are up, or it is overloaded.";
    return new CallError(message + (method === "GET" ? "" : UNSURE), status);
  }
  /** @type {{detail?: string}} */
  const { detail = `the node answered ${status}` } = await response.json().catch(() => ({}));
  return new CallError(`Refused: ${detail}.`, status);
};

/**
 * A refused token is also announced as the event `locked`, so that the page asks for another.
 * @type {(method: Method, path: string, options?: Options) => Promise<Response>}
 */
export const send = async (method, path, { query = {}, body, headers = {}, signal } = {}) => {
  const given = token.get();
  const timeout = AbortSignal.timeout(PATIENCE_MS);
  const response = await fetch(`v1/${path}?${searchParams(query)}`, {
    method,
    body: JSON.stringify(body),
    headers: given ? { ...headers, "X-Seatkeeper-Token": given } : headers,
    signal: signal ? AbortSignal.any([signal, timeout]) : timeout,
    cache: "no-store",
  }).catch(() => {
    signal?.throwIfAborted();
    throw new CallError("This node does not answer." + (method === "GET" ? "" : UNSURE), 0);
  });
  if (response.ok) return response;
  // A late answer to an earlier token says nothing about the present one.
  if ([401, 403].includes(response.status) && given === token.get()) {
    dispatchEvent(new CustomEvent("locked", { detail: response.status }));
  }
  throw await errorOf(response, method);
};

/** @type {<T>(method: Method, path: string, options?: Options) => Promise<T>} */
export const call = async (method, path, options) => (await send(method, path, options)).json();

/** @type {<T>(path: string, query?: Query, signal?: AbortSignal) => Promise<T>} */
export const get = (path, query, signal) => call("GET", path, { query, signal });

/**
 * Gives null in place of a 404.
 * @template T
 * @param {Promise<T>} answer
 * @returns {Promise<T?>}
 */
export async function orNull(answer) {
  try {
    return await answer;
  } catch (error) {
    if (hasStatus(error, 404)) return null;
    throw error;
  }
}

/** A name as part of a path. A browser would take these two for directions. */
export function segment(/** @type {string} */ name) {
  if (name === "." || name === "..") throw new Error('A name must not be "." or "..".');
  return encodeURIComponent(name);
}
