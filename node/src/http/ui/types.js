// The shapes of the API's answers and of a view, for the type checker. No browser loads this file.

/**
 * @typedef {number | "unlimited"} Limit
 *
 * @typedef {{state: "active", handle: string, principal: string, policy: string, group: string?, device: string?,
 *   place: string?, pool: string?, holder: string?, counted: boolean, roaming?: boolean, tags?: string[],
 *   attributes: Record<string, string>, created_at: string, last_seen_at: string, expires_at: string?}} Session
 *
 * @typedef {{state: "ended", handle: string, principal: string?, reason: string, ended_at: string, by: string?}} Ending
 *
 * @typedef {{principal: string, kind: string, limit: number, device: string?, pool: string?, at: string}} Refusal
 *
 * @typedef {{principal: string, active: number}} Principal
 *
 * @typedef {{device: string, handle: string?, last_seen_at: string, expires_at: string?}} Device
 *
 * @typedef {{name: string, sessions: number, principals: number, max_sessions?: Limit, max_principals?: Limit,
 *   on_limit?: string, principal_timeout?: string}} Pool It has `on_limit` only if it is stored.
 *
 * @typedef {{principal: string, sessions: number, last_seen_at: string, expires_at: string?}} PoolSeat
 *
 * @typedef {{pool: string, last_seen_at: string, expires_at: string?}} NamedSeat
 *
 * @typedef {{name: string, ttl: string, sessions: number}} Holder
 *
 * @typedef {{principal: string, max_sessions: Limit}} Override
 *
 * @typedef {{name: string, max_sessions: Limit, on_limit: string, idle_timeout: string, max_lifetime: string,
 *   group_limits: Record<string, Limit>, max_places?: Limit, max_devices?: Limit, device_timeout?: string}} Policy
 *
 * @typedef {{date: string, logins: number, refusals: number, evictions: number, exceeded: number,
 *   peak_sessions: number, peak_principals: number}} Day
 *
 * @typedef {{days: Day[], forgotten_before?: string, principals_by_sessions_held?: Record<string, number>}} Usage
 *
 * @typedef {{name: string, role: string, reachable: boolean?, lag: number?, release: string?, peer_address: string,
 *   api_address: string?}} Member
 *
 * @typedef {{node: string, cluster_id: string?, leader: string?, term: number, failure_tolerance: number?,
 *   refusal: string?, warnings: string[], members: Member[]}} Cluster
 *
 * @typedef {(parameters: import("./address.js").Parameters, signal: AbortSignal) => import("./dom.js").Child[]} View
 *   It is built anew for each visit, whose end aborts the signal.
 *
 * @typedef {{principal: string} | {pool: string} | {holder: string} | {tag: string}} Selection
 */

export {};
