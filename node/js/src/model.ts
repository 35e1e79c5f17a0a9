import { createHash } from "node:crypto";

export const ON_LIMIT = ["reject", "evict_least_recent", "evict_oldest", "allow"] as const;
export type OnLimit = (typeof ON_LIMIT)[number];
export type Limit = number | "unlimited";
/** A number is in milliseconds. */
export type Timeout = number | "never";

/** Seats that several principals share. A stored pool needs only its name. */
export interface Pool {
  name: string;
  maxSessions?: Limit;
  maxPrincipals?: Limit;
}

/** A request for a seat. Its fields are those of the HTTP API, and one that is left out is the policy's. */
export interface Login {
  principal: string;
  sessionId: string;
  policy?: string;
  maxSessions?: Limit;
  onLimit?: OnLimit;
  group?: string;
  device?: string;
  place?: string;
  address?: string;
  roaming?: boolean;
  maxPlaces?: Limit;
  pool?: Pool | string;
  holder?: string;
  counted?: boolean;
  idleTimeout?: Timeout;
  maxLifetime?: Timeout;
  tags?: string[];
  attributes?: Record<string, string>;
  replace?: string[];
}

/** A session that was active when it was read. */
export interface Session {
  handle: string;
  principal: string;
  policy: string | null;
  device: string | null;
  place: string | null;
  pool: string | null;
  tags: string[];
  attributes: Record<string, string>;
  createdAt: Date;
  lastSeenAt: Date;
  expiresAt: Date | null;
}

/** `ended` has the handles of the first 100 sessions that made room, and `exceeded` the limits that `allow` let pass. */
export interface Admitted {
  admitted: true;
  session: Session;
  ended: string[];
  exceeded: string[];
}

/** The login met a limit, and nothing changed. `sessions` are the first 100 in the way. */
export interface Refused {
  admitted: false;
  kind: string;
  limit: number;
  sessions: Session[];
}

export type Admission = Admitted | Refused;

/**
 * Only an active session may pass. If it is `stale`, that is only what a node last knew. `reason` is a word such as
 * `evicted`, and later releases may add words. For `unknown`, no ending after `rememberedSince` has been forgotten.
 */
export type Status =
  { active: true; session: Session; stale: boolean } | { active: false; reason: string; rememberedSince?: Date };

/** Returns the public name of a session, which can be shown and logged, and passes no check. */
export function handleOf(sessionId: string): string {
  return createHash("sha256").update(sessionId).digest("hex").slice(0, 32);
}
