// The API's values, in words for someone who has never seen the API.

/** @type {Record<string, string>} */
export const ON_LIMIT = {
  evict_least_recent: "End the least recently used session",
  evict_oldest: "End the oldest session",
  reject: "Refuse the login",
  allow: "Allow the login, and only count it",
};

/** @type {Record<string, string>} */
const REASONS = {
  evicted: "Evicted at the limit",
  replaced: "Replaced by a new login",
  logged_out: "Logged out",
  revoked: "Revoked",
  rotated: "Continued under a new id",
  idle_timeout: "Unused for too long",
  max_lifetime: "Reached its maximum age",
  holder_gone: "Its holder stopped",
};

/** @type {Record<string, string>} */
const LIMITS = {
  sessions: "sessions",
  group: "sessions in the group",
  places: "places",
  devices: "devices",
  pool_sessions: "sessions in the pool",
  pool_principals: "users in the pool",
};

// A later release may add words, which are then shown as they are.
export const reasonInWords = (/** @type {string} */ reason) => REASONS[reason] ?? reason;

/** @type {(kind: string, limit: number) => string} */
export const limitInWords = (kind, limit) => `${LIMITS[kind] ?? kind} (${limit.toLocaleString()})`;

/** @type {(count: number, noun: string) => string} */
export const plural = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

/** The zone is named, since a time is often copied into a ticket. */
export const dateAndTime = (/** @type {string} */ at) =>
  new Date(at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "long" });

export const timeOfDay = (/** @type {string | number} */ at) => new Date(at).toLocaleTimeString();

export const LIMIT_HINT = 'A number, or "unlimited"';

/** Until when a device or a seat counts without a session. */
export const keptUntil = (/** @type {string?} */ expiry) => (expiry ? dateAndTime(expiry) : "Someone releases it");
