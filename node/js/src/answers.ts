// The reading of the HTTP API's answers. Only the fields that are needed are read, so an answer may have others.

import { SeatkeeperError } from "./errors";
import type { Admission, Session, Status } from "./model";

interface SessionJson {
  handle: string;
  principal: string;
  state: string;
  reason?: string;
  policy?: string | null;
  device?: string | null;
  place?: string | null;
  pool?: string | null;
  tags?: string[];
  attributes?: Record<string, string>;
  created_at: string;
  last_seen_at: string;
  expires_at?: string | null;
}

interface Body {
  code?: string;
  detail?: string;
  reason?: string;
  remembered_since?: string;
  kind?: string;
  limit?: number;
  stale?: boolean;
  session?: SessionJson;
  sessions?: SessionJson[] | null;
  ended?: { handle: string }[];
  ended_count?: number;
  exceeded?: { kind: string }[];
  next?: string | null;
}

export class Answer {
  private readonly body: Body;

  constructor(
    private readonly status: number,
    text: string,
  ) {
    try {
      this.body = JSON.parse(text) as Body;
    } catch {
      throw this.unreadable();
    }
    if (typeof this.body !== "object" || this.body === null) throw this.unreadable();
  }

  hasCode(code: string): boolean {
    return this.status >= 400 && this.body.code === code;
  }

  success(): Body {
    if (this.status >= 200 && this.status < 300) return this.body;
    throw new SeatkeeperError(this.body.code ?? "unreadable", this.body.detail ?? `Seatkeeper answered ${this.status}`);
  }

  admission(): Admission {
    const { kind = "sessions", limit = 0, sessions, ended = [], exceeded = [] } = this.body;
    if (this.hasCode("limit_reached"))
      return { admitted: false, kind, limit, sessions: (sessions ?? []).map(toSession) };
    return {
      admitted: true,
      session: toSession(this.session()),
      ended: ended.map((ending) => ending.handle),
      exceeded: exceeded.map((passed) => passed.kind),
    };
  }

  sessionStatus(): Status {
    const { reason = "ended", remembered_since: since, stale = false } = this.body;
    if (this.hasCode("session_ended")) return { active: false, reason };
    if (this.hasCode("session_unknown")) {
      return { active: false, reason: "unknown", rememberedSince: since === undefined ? undefined : new Date(since) };
    }
    const session = this.session();
    // A state that a later release adds must not pass.
    if (session.state !== "active") return { active: false, reason: session.reason ?? "ended" };
    return { active: true, session: toSession(session), stale };
  }

  endedCount(): number {
    return this.required(this.success().ended_count);
  }

  page(): { sessions: Session[]; next: string | null } {
    return { sessions: this.required(this.success().sessions).map(toSession), next: this.body.next ?? null };
  }

  private session(): SessionJson {
    return this.required(this.success().session);
  }

  private required<T>(value: T | null | undefined): T {
    if (value === undefined || value === null) throw this.unreadable();
    return value;
  }

  private unreadable(): SeatkeeperError {
    const detail = `Seatkeeper's answer ${this.status} cannot be read. Is the endpoint the address of its API?`;
    return new SeatkeeperError("unreadable", detail);
  }
}

function toSession(json: SessionJson): Session {
  return {
    handle: json.handle,
    principal: json.principal,
    policy: json.policy ?? null,
    device: json.device ?? null,
    place: json.place ?? null,
    pool: json.pool ?? null,
    tags: json.tags ?? [],
    attributes: json.attributes ?? {},
    createdAt: new Date(json.created_at),
    lastSeenAt: new Date(json.last_seen_at),
    expiresAt: json.expires_at ? new Date(json.expires_at) : null,
  };
}
