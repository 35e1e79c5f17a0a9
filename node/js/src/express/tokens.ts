// Seats for bearer tokens. One seat is one login, with all the tokens that are refreshed from it.

import type { IncomingMessage } from "node:http";

import type { Request, RequestHandler } from "express";

import type { Client } from "../client";
import { SeatkeeperError, SettingsError } from "../errors";
import { handleOf } from "../model";
import { type LimitOptions, Limiter, SeatRefusedError, newSeatId } from "./limit";
import { type Socket, closeAfterFailure, closeAsEnded, watch } from "./sockets";

export type Claims = Record<string, unknown>;

export interface TokenOptions extends LimitOptions {
  /** Gives the claims of the request's token, which the app has verified, or nothing if it has none. */
  claims: (req: Request) => Claims | null | undefined;
  /** An unused seat ends after this many milliseconds, so make it as long as a refresh token lasts. The default is 30 days. */
  idleTimeout?: number;
  /** The claim that a refresh keeps. The default is `sid`. */
  idClaim?: string;
  /** The claim that says when the user logged in. The default is `auth_time`. */
  timeClaim?: string;
}

export interface TokenSeats extends RequestHandler {
  client: Client | undefined;
  /** For an app that issues tokens. Takes a seat, and gives the claims to put into every token of this login. */
  grant(req: Request, principal: string | number): Promise<Claims>;
  /** What the middleware does, for a refresh token. Another issuer's token gets a seat on first sight. */
  require(req: IncomingMessage, claims: Claims): Promise<void>;
  /** Frees a token's seat at a logout, now or after an outage. */
  revoke(claims: Claims): Promise<void>;
  /** Closes a WebSocket when its token's seat ends. Gives false if the socket has been closed at once. */
  watch(socket: Socket, req: IncomingMessage, claims: Claims): Promise<boolean>;
}

/** Express answers it with 401, on which a client throws its tokens away. */
export class InvalidTokenError extends Error {
  override name = "InvalidTokenError";
  readonly status = 401;
  readonly headers = { "WWW-Authenticate": `Bearer error="invalid_token", error_description="${this.message}"` };
}

const GRANT_CLAIM = "seatkeeper_grant";
const ENDED = "The session of this token has ended. Log in again";

/** Lets a verified token pass only if it has a seat. An ended one is 401, a refusal 403 and an outage 503. */
export function tokenSeats(options: TokenOptions): TokenSeats {
  const limiter = Limiter.of(options, ["claims", "idleTimeout", "idClaim", "timeClaim"]);
  const { idleTimeout = 30 * 24 * 60 * 60 * 1_000, idClaim = "sid", timeClaim = "auth_time" } = options;
  if (typeof options.claims !== "function")
    throw new SettingsError("claims must be a function, such as (req) => req.auth.");
  if (!(Number.isFinite(idleTimeout) && idleTimeout >= 1)) throw new SettingsError("idleTimeout must be milliseconds.");
  let hasWarned = false;

  function seatIdOf(claims: Claims): string {
    if (claims[GRANT_CLAIM]) return `grant:${claims[GRANT_CLAIM]}`;
    if (claims.sub === undefined || !claims[idClaim])
      throw new InvalidTokenError(`This token lacks the claim sub or ${idClaim}`);
    return `token:${handleOf([claims.iss ?? "", claims.sub, claims[idClaim]].join("\n"))}`;
  }

  function loginTimeOf(claims: Claims): number {
    const seconds = claims[timeClaim];
    if (typeof seconds === "number") return seconds * 1_000;
    if (!hasWarned)
      process.emitWarning(`Tokens lack the claim ${timeClaim}, so new ones fail after a day. See timeClaim.`);
    hasWarned = true;
    return 0;
  }

  async function requireSeat(req: IncomingMessage, claims: Claims): Promise<void> {
    if (limiter === undefined) return;
    const sessionId = seatIdOf(claims);
    const status = await limiter.check(sessionId);
    if (status.active) return;
    if (status.reason !== "unknown" || claims[GRANT_CLAIM]) throw new InvalidTokenError(ENDED);
    // An ending comes after its login. So if the login is later than all forgotten endings, it has had none.
    if (status.rememberedSince === undefined || loginTimeOf(claims) < status.rememberedSince.getTime()) {
      throw new InvalidTokenError("The login of this token is too old to be given a seat. Log in again");
    }
    try {
      await limiter.admit(req, { principal: String(claims.sub), sessionId, idleTimeout });
    } catch (error) {
      throw error instanceof SeatkeeperError && error.code === "session_ended" ? new InvalidTokenError(ENDED) : error;
    }
  }

  const middleware: RequestHandler = (req, _res, next) => {
    const claims = options.claims(req);
    if (claims === undefined || claims === null) next();
    else requireSeat(req, claims).then(() => next(), next);
  };

  async function grant(req: Request, principal: string | number): Promise<Claims> {
    const claims = { sub: String(principal), [GRANT_CLAIM]: newSeatId() };
    await limiter?.admitNew(req, { principal: claims.sub, sessionId: seatIdOf(claims), idleTimeout });
    return claims;
  }

  async function revoke(claims: Claims): Promise<void> {
    await limiter?.logouts.now(seatIdOf(claims));
  }

  async function watchSocket(socket: Socket, req: IncomingMessage, claims: Claims): Promise<boolean> {
    try {
      await requireSeat(req, claims);
    } catch (error) {
      if (error instanceof InvalidTokenError || error instanceof SeatRefusedError) closeAsEnded(socket);
      else closeAfterFailure(socket, error);
      return false;
    }
    if (limiter !== undefined) watch(limiter, seatIdOf(claims), socket);
    return true;
  }

  return Object.assign(middleware, {
    client: limiter?.client,
    grant,
    require: requireSeat,
    revoke,
    watch: watchSocket,
  });
}
