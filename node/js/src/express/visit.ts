import { createHmac } from "node:crypto";
import { promisify } from "node:util";

import type { Request, Response } from "express";
import type { Session as StoredSession } from "express-session";

import { SeatkeeperError, SettingsError } from "../errors";
import { type Session, handleOf } from "../model";
import { type Renewal, isDue, shorterTimeout } from "./ageing";
import { type Limiter, SeatRefusedError, newSeatId } from "./limit";

/** What a session remembers of its seat. Sessions outlive releases, so these fields stay. */
interface Marker {
  id: string;
  principal: string;
  /** It is null if the app has chosen the seat's idle timeout. */
  renewal: Renewal | null;
}

type SessionData = StoredSession & { seatkeeperSeat?: Marker; seatkeeperEnded?: string; passport?: { user?: unknown } };

/** Gives the id of the session's user, or nothing if nobody is logged in. */
export type UserOf = (req: Request) => string | number | bigint | null | undefined;

/** The usual stores keep a session this long if its cookie has no age. */
const DEFAULT_AGE_MS = 24 * 60 * 60 * 1_000;

/** The seat of a request's session, as `req.seat`. */
export interface Seat {
  /** The session's public name, if it has a seat. */
  readonly handle: string | undefined;
  /** Takes the seat now, or rejects and logs the user out. Without this call it is taken as the response ends. */
  take(): Promise<void>;
  /** Says once why this browser was signed out, as a word such as `evicted`, `revoked` or `refused`. */
  whyEnded(): string | undefined;
  /** Gives the user's active sessions. */
  sessions(): Promise<Session[]>;
  /** Ends one of the user's own sessions. The handle may come from a form. */
  revoke(handle: string): Promise<boolean>;
  /** Signs out the user's other browsers, as after a change of password, and gives how many. */
  revokeOthers(): Promise<number>;
}

export const TURNED_OFF: Seat = {
  handle: undefined,
  take: async () => {},
  whyEnded: () => undefined,
  sessions: async () => [],
  revoke: async () => false,
  revokeOthers: async () => 0,
};

/** Keeps one request's session and its seat in step. A session's id and data can change with no signal. */
export class Visit implements Seat {
  isOutage = false;
  // These are private at run time too, so that logging a request does not print the seat's id.
  #held: Marker | undefined;
  readonly #req: Request;
  #checked: Session | undefined;
  #isNewLogin = false;
  #isBrowserGone = false;
  #dataAtStart = "";
  readonly #idAtStart: string;

  constructor(
    private readonly limiter: Limiter,
    private readonly userOf: UserOf | undefined,
    req: Request,
  ) {
    if (typeof req.session?.regenerate !== "function") {
      throw new SettingsError(
        "seats() needs express-session. Put it after app.use(session(...)) and passport.session().",
      );
    }
    this.#req = req;
    this.#idAtStart = req.sessionID;
    this.#held = this.session?.seatkeeperSeat;
  }

  get handle(): string | undefined {
    return this.#held && handleOf(this.#held.id);
  }

  /** The id is a secret. */
  seatId(): string | undefined {
    return this.#held?.id;
  }

  /** Checks the session's seat or finds it one. Says whether the user has had to be signed out. */
  async enforce(): Promise<boolean> {
    this.#dataAtStart = this.data();
    const reason = await this.whyNotSeated();
    if (reason === undefined) return false;
    this.#held = undefined;
    await this.signOut();
    this.session!.seatkeeperEnded = reason;
    return true;
  }

  /** Whether {@link take} has nothing to do. */
  isSettled(): boolean {
    const [principal, held] = [this.principal(), this.#held];
    if (held === undefined) return principal === undefined;
    return (
      held.principal === principal && this.session?.seatkeeperSeat?.id === held.id && this.retiming(held) === undefined
    );
  }

  async take(): Promise<void> {
    const principal = this.principal();
    if (this.#held?.principal !== principal) await this.free();
    if (principal === undefined) return;
    if (this.#held === undefined) await this.logIn(principal);
    else await this.retime(this.#held);
    const session = this.session!;
    if (session.seatkeeperSeat === this.#held) return;
    session.seatkeeperSeat = this.#held;
    delete session.seatkeeperEnded;
    // express-session sends a redirect's headers before it has saved. The next request would then take a second seat.
    await promisify(session.save.bind(session))();
  }

  /** Called once the response is over. */
  async afterResponse(res: Response): Promise<void> {
    // The browser has gone without the cookie, so nobody could use the seat or free it.
    this.#isBrowserGone = !res.headersSent;
    if (this.#isNewLogin && this.#isBrowserGone) await this.limiter.logouts.now(this.#held!.id);
    if (this.#checked === undefined || this.limiter.isRolling || !res.hasHeader("set-cookie")) return;
    const isOwnSent = String(res.getHeader("set-cookie")).includes(this.#req.sessionID);
    this.limiter.isRolling = isOwnSent && this.#req.sessionID === this.#idAtStart && this.data() === this.#dataAtStart;
  }

  whyEnded(): string | undefined {
    const reason = this.session?.seatkeeperEnded;
    if (reason !== undefined) delete this.session?.seatkeeperEnded;
    return reason;
  }

  async sessions(): Promise<Session[]> {
    return this.#held === undefined ? [] : this.limiter.client.sessions(this.#held.principal);
  }

  async revoke(handle: string): Promise<boolean> {
    return this.#held !== undefined && this.limiter.client.revoke(this.#held.principal, handle);
  }

  async revokeOthers(): Promise<number> {
    if (this.#held === undefined) return 0;
    return this.limiter.client.revokeAll(this.#held.principal, { exceptHandle: this.handle });
  }

  /** The app may have destroyed it. */
  private get session(): SessionData | undefined {
    return this.#req.session as SessionData | undefined;
  }

  private principal(): string | undefined {
    if (this.session === undefined) return undefined;
    const user = this.userOf === undefined ? passportUser(this.session) : this.userOf(this.#req);
    if (user === undefined || user === null || user === false) return undefined;
    if (typeof user === "string" || typeof user === "number" || typeof user === "bigint") return String(user);
    throw new SettingsError("A user must be named by a string or a number. Give seats() the option user: (req) => ...");
  }

  private age(): number {
    const age = this.session?.cookie.originalMaxAge;
    // express-session computes it anew from a date, which can be a millisecond off.
    return typeof age === "number" ? Math.max(Math.round(age / 1_000), 1) * 1_000 : DEFAULT_AGE_MS;
  }

  /** express-session sends the cookie again if this has changed. */
  private data(): string {
    return JSON.stringify({ ...this.session, cookie: undefined });
  }

  /** Checks the session's seat or finds it one, and gives the reason if it has none. It signs nobody out. */
  async whyNotSeated(): Promise<string | undefined> {
    if (this.#held !== undefined) {
      const status = await this.limiter.check(this.#held.id);
      if (status.active && !status.stale) this.#checked = status.session;
      return status.active ? undefined : status.reason;
    }
    const principal = this.principal();
    if (principal === undefined) return undefined;
    // This user was signed in before the package was added. Parallel requests agree on this id, and so take one seat.
    const id = createHmac("sha256", "seatkeeper takeover").update(this.#req.sessionID).digest("hex");
    try {
      this.session!.seatkeeperSeat = await this.admit(principal, id, false);
      return undefined;
    } catch (error) {
      if (error instanceof SeatRefusedError) return "refused";
      if (error instanceof SeatkeeperError && error.code === "session_ended") return "ended";
      throw error;
    }
  }

  private async logIn(principal: string): Promise<void> {
    try {
      await this.admit(principal, newSeatId(), true);
      this.#isNewLogin = true;
      if (this.#isBrowserGone) await this.limiter.logouts.now(this.#held!.id);
    } catch (error) {
      await this.signOut();
      throw error;
    }
  }

  private async admit(principal: string, id: string, isNew: boolean): Promise<Marker> {
    const age = this.age();
    const login = { principal, sessionId: id, idleTimeout: age };
    await (isNew ? this.limiter.admitNew(this.#req, login) : this.limiter.admit(this.#req, login));
    if (login.principal !== principal)
      throw new SettingsError("customize must not change the principal. Use the option user.");
    this.#held = { id, principal, renewal: login.idleTimeout === age ? { at: Date.now(), age } : null };
    this.#checked = undefined;
    return this.#held;
  }

  /** Gives the idle timeout that the seat should get now, if any, and the renewal to remember with it. */
  private retiming({ renewal }: Marker): { idleTimeout: number; renewal: Renewal } | undefined {
    if (renewal === null || this.isOutage) return undefined;
    const age = this.age();
    const renewed = { idleTimeout: age, renewal: { at: Date.now(), age } };
    if (renewal.age !== age) return renewed;
    // A cookie with no age is never sent again, and the store renews its session with each request.
    if (this.#checked === undefined || typeof this.session?.cookie.originalMaxAge !== "number") return undefined;
    if (!isDue(renewal, true)) return undefined;
    const isCookieSent =
      this.limiter.isRolling || this.#req.sessionID !== this.#idAtStart || this.data() !== this.#dataAtStart;
    if (isDue(renewal, isCookieSent)) return renewed;
    const idleTimeout = shorterTimeout(renewal, this.#checked);
    return idleTimeout === undefined ? undefined : { idleTimeout, renewal };
  }

  /** A login that is sent again takes no new seat, and changes only the timeout. */
  private async retime(held: Marker): Promise<void> {
    const change = this.retiming(held);
    if (change === undefined) return;
    try {
      await this.limiter.client.admit({
        principal: held.principal,
        sessionId: held.id,
        idleTimeout: change.idleTimeout,
      });
      this.#checked = undefined;
      if (change.renewal !== held.renewal) this.#held = { ...held, renewal: change.renewal };
    } catch (error) {
      // The session's next request tries again, or finds that the seat has ended.
      if (!(error instanceof SeatkeeperError)) throw error;
    }
  }

  private async free(): Promise<void> {
    const held = this.#held;
    this.#held = undefined;
    this.#isNewLogin = false;
    delete this.session?.seatkeeperSeat;
    if (held === undefined) return;
    if (this.isOutage) this.limiter.logouts.later(held.id);
    else await this.limiter.logouts.now(held.id);
  }

  /** Only the app knows which of a session's data is its login, so all of it goes. */
  private async signOut(): Promise<void> {
    const session = this.session!;
    await promisify(session.regenerate.bind(session))();
    const req = this.#req as unknown as Record<string, unknown>;
    req[typeof req._userProperty === "string" ? req._userProperty : "user"] = undefined;
  }
}

/** Passport keeps what `serializeUser` gave it, which is the user's id or an object with one. */
function passportUser(session: SessionData): unknown {
  const user = session.passport?.user;
  if (typeof user !== "object" || user === null) return user;
  // A database's own type of id, such as an ObjectId, must give the same name before and after it is stored.
  const stored: unknown = JSON.parse(JSON.stringify(user));
  if (typeof stored !== "object" || stored === null) return stored;
  const { id, _id } = stored as { id?: unknown; _id?: unknown };
  return id ?? _id ?? stored;
}
