import { randomBytes } from "node:crypto";
import type { IncomingMessage } from "node:http";

import type { Request } from "express";

import { Client } from "../client";
import { SettingsError, UnavailableError } from "../errors";
import { Logouts } from "../logouts";
import { type Limit, type Login, ON_LIMIT, type OnLimit, type Refused, type Session, type Status } from "../model";
import type { ClientOptions } from "../nodes";

export interface LimitOptions extends Partial<ClientOptions> {
  /** Without it, the login's policy gives the limit. */
  maxSessions?: Limit;
  onLimit?: OnLimit;
  /** With `last_known`, a session that was last known as active passes in an outage. It may have ended since. */
  whenUnavailable?: "fail" | "last_known";
  /** Changes a login before it is sent. If it then names a policy, that gives the limit and the action. */
  customize?: (req: Request, login: Login) => void | Promise<void>;
  /** With false nothing is limited, and no node is needed, as for an app's existing tests. */
  enabled?: boolean;
}

const OPTIONS = "endpoints token tokenFile caFile maxSessions onLimit whenUnavailable customize enabled".split(" ");

/** A login has met the limit, and nobody is logged in. Express answers it with 403. */
export class SeatRefusedError extends Error {
  override name = "SeatRefusedError";
  readonly status = 403;
  readonly kind: string;
  readonly limit: number;
  /** The first 100 sessions in the way. */
  readonly sessions: Session[];

  constructor({ kind, limit, sessions }: Refused) {
    super("This account is signed in on too many devices. Sign out on one of them, and try again.");
    this.kind = kind;
    this.limit = limit;
    this.sessions = sessions;
  }
}

export function newSeatId(): string {
  return randomBytes(32).toString("base64url");
}

/** What the options for sessions and those for tokens have in common. */
export class Limiter {
  readonly client: Client;
  readonly logouts: Logouts;
  /** Whether express-session has been seen to renew the cookie of a session that has not changed. */
  isRolling = false;
  readonly #options: LimitOptions;

  private constructor(options: LimitOptions) {
    this.#options = options;
    this.client = new Client({ ...options, endpoints: options.endpoints ?? [] });
    this.logouts = new Logouts(this.client);
  }

  /** Gives undefined if the app has turned Seatkeeper off. */
  static of(options: LimitOptions, ownOptions: string[]): Limiter | undefined {
    validate(options ?? {}, [...OPTIONS, ...ownOptions]);
    return options?.enabled === false ? undefined : new Limiter(options ?? {});
  }

  check(seatId: string): Promise<Status> {
    return this.client.check(seatId, { lastKnown: this.#options.whenUnavailable === "last_known" });
  }

  /** Completes a login and sends it, or throws `SeatRefusedError`. */
  async admit(req: IncomingMessage, login: Login): Promise<void> {
    login.attributes = { user_agent: (req.headers["user-agent"] ?? "").slice(0, 200).replace(/\p{C}/gu, "") };
    await this.#options.customize?.(req as Request, login);
    if (login.policy === undefined) {
      login.maxSessions ??= this.#options.maxSessions;
      login.onLimit ??= this.#options.onLimit;
    }
    const admission = await this.client.admit(login);
    if (!admission.admitted) throw new SeatRefusedError(admission);
  }

  /** For an id that nobody will have if this fails, though the login may yet take effect. */
  async admitNew(req: IncomingMessage, login: Login): Promise<void> {
    try {
      await this.admit(req, login);
    } catch (error) {
      if (error instanceof UnavailableError) this.logouts.asPrecaution(login.sessionId);
      throw error;
    }
  }
}

function validate(options: LimitOptions, known: string[]): void {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw new SettingsError(`There is no option ${unknown}. There are ${known.join(", ")}.`);
  const {
    maxSessions = 1,
    onLimit = "reject",
    whenUnavailable = "fail",
    customize = () => {},
    enabled = true,
  } = options;
  if (maxSessions !== "unlimited" && !(Number.isInteger(maxSessions) && maxSessions >= 1)) {
    throw new SettingsError(
      `maxSessions must be a number from 1, or "unlimited", and is ${JSON.stringify(maxSessions)}.`,
    );
  }
  if (!ON_LIMIT.includes(onLimit)) throw new SettingsError(`onLimit must be one of ${ON_LIMIT.join(", ")}.`);
  if (!["fail", "last_known"].includes(whenUnavailable))
    throw new SettingsError("whenUnavailable must be fail or last_known.");
  if (typeof customize !== "function") throw new SettingsError("customize must be a function.");
  // A string from the environment, such as "false", would count as true.
  if (typeof enabled !== "boolean") throw new SettingsError("enabled must be true or false.");
}
