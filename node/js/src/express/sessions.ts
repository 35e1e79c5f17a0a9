import type { IncomingMessage } from "node:http";

import type { NextFunction, Request, RequestHandler, Response } from "express";

import type { Client } from "../client";
import { SettingsError, UnavailableError } from "../errors";
import { type LimitOptions, Limiter } from "./limit";
import { type Socket, closeAfterFailure, closeAsEnded, watch } from "./sockets";
import { type Seat, TURNED_OFF, type UserOf, Visit } from "./visit";

declare module "express-serve-static-core" {
  interface Request {
    seat: Seat;
  }
}

export interface SeatsOptions extends LimitOptions {
  /** Reads the user's id from the session. The default is what passport's `serializeUser` has stored. */
  user?: UserOf;
  /** These are served in an outage too, since a logout needs no check. The default is `/logout`. */
  logoutPaths?: readonly string[];
}

export interface Seats extends RequestHandler {
  /** For the app's own calls. It is undefined if `enabled` is false. */
  client: Client | undefined;
  /** Ends all of a user's sessions and tokens, as after a password reset, and gives how many. */
  revokeAll(principal: string | number): Promise<number>;
  /**
   * Closes a WebSocket when its session's seat ends, and keeps the seat in use until then. The request must have been
   * through express-session. Gives false if the socket has been closed at once.
   */
  watch(socket: Socket, req: IncomingMessage): Promise<boolean>;
}

type Callback = (error?: unknown) => void;
type LogIn = (user: unknown, options?: object | Callback, done?: Callback) => void;

/** Limits the sessions of express-session. Put it after `passport.session()`, and before the routes. */
export function seats(options: SeatsOptions): Seats {
  const limiter = Limiter.of(options, ["user", "logoutPaths"]);
  const { user, logoutPaths = ["/logout"] } = options;
  if (user !== undefined && typeof user !== "function")
    throw new SettingsError("user must be a function of the request.");
  if (!Array.isArray(logoutPaths)) throw new SettingsError('logoutPaths must be a list, such as ["/logout"].');

  async function begin(limiter: Limiter, req: Request, res: Response): Promise<void> {
    const visit = (req.seat = new Visit(limiter, user, req));
    if (user === undefined && !("logIn" in req)) {
      throw new SettingsError(
        "seats() cannot tell who is logged in. Put it after passport.session(), or give it user.",
      );
    }
    try {
      await visit.enforce();
    } catch (error) {
      if (!(error instanceof UnavailableError) || !logoutPaths.includes(req.path)) throw error;
      visit.isOutage = true;
    }
    takeSeatAtLogin(req, visit);
    settleAtEnd(req, res, visit);
    res.once("close", () => void visit.afterResponse(res));
  }

  function middleware(req: Request, res: Response, next: NextFunction): void {
    if (limiter === undefined) req.seat = TURNED_OFF;
    if (limiter === undefined || req.seat instanceof Visit) next();
    else begin(limiter, req, res).then(() => next(), next);
  }

  async function watchSocket(socket: Socket, req: IncomingMessage): Promise<boolean> {
    if (limiter === undefined) return true;
    try {
      const visit = new Visit(limiter, user, req as Request);
      const hadSeat = visit.seatId() !== undefined;
      // The browser's next request signs it out, and can then be told why.
      if ((await visit.whyNotSeated()) !== undefined) {
        closeAsEnded(socket);
        return false;
      }
      const seatId = visit.seatId();
      if (seatId === undefined) return true;
      // No response follows that would save the session.
      if (!hadSeat) (req as Request).session.save(() => {});
      watch(limiter, seatId, socket);
      return true;
    } catch (error) {
      closeAfterFailure(socket, error);
      return false;
    }
  }

  async function revokeAll(principal: string | number): Promise<number> {
    return limiter === undefined ? 0 : limiter.client.revokeAll(String(principal));
  }

  return Object.assign(middleware, { client: limiter?.client, revokeAll, watch: watchSocket });
}

/** A refusal reaches the callback of `req.login`, before the app acts on the login. */
function takeSeatAtLogin(req: Request, visit: Visit): void {
  const passport = req as unknown as { logIn?: LogIn; login?: LogIn };
  const stock = passport.logIn;
  if (stock === undefined) return;
  passport.logIn = passport.login = (user, options, callback) => {
    const [given, done] = typeof options === "function" ? [{}, options as Callback] : [options ?? {}, callback];
    if (done === undefined) return stock.call(req, user, given);
    stock.call(req, user, given, (error) => {
      if (error) return done(error);
      // The callback is the app's code, whose exceptions must not become a rejection that nobody handles.
      visit.take().then(
        () => process.nextTick(done),
        (refusal: unknown) => process.nextTick(done, refusal),
      );
    });
  };
}

/**
 * An app can log in, log out, or destroy or regenerate its session with no signal. So the response waits until the seat
 * agrees. This runs before express-session's own hook, which then saves the session.
 */
function settleAtEnd(req: Request, res: Response, visit: Visit): void {
  const end = res.end as (...parts: unknown[]) => Response;
  res.end = (...parts: unknown[]) => {
    res.end = end;
    if (isSettled(visit)) return end.apply(res, parts);
    res.end = () => res;
    const fail = (error: unknown) => {
      res.end = end;
      if (res.headersSent || req.next === undefined) {
        process.emitWarning(
          `A response had begun before its login failed. Await req.seat.take() first. ${String(error)}`,
        );
        res.destroy();
        return;
      }
      for (const header of ["Content-Length", "Content-Type", "ETag", "Location"]) res.removeHeader(header);
      res.statusCode = 200;
      req.next(error);
    };
    // Express is no longer there to catch what the app's own arguments cause.
    const resume = () => {
      res.end = end;
      try {
        end.apply(res, parts);
      } catch (error) {
        fail(error);
      }
    };
    visit.take().then(
      () => process.nextTick(resume),
      (error: unknown) => process.nextTick(fail, error),
    );
    return res;
  };
}

/** If the app's function throws, it throws again in `take`, from where the error reaches Express. */
function isSettled(visit: Visit): boolean {
  try {
    return visit.isSettled();
  } catch {
    return false;
  }
}
