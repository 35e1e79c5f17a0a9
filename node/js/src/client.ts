import type { Answer } from "./answers";
import type { Admission, Login, Session, Status } from "./model";
import { type ClientOptions, Nodes } from "./nodes";

/** Calls one node until it fails, and then the next. A call that none can answer rejects within about twelve seconds. */
export class Client {
  private readonly nodes: Nodes;

  constructor(options: ClientOptions) {
    this.nodes = new Nodes(options);
  }

  /** Gives a login a seat, ending others if its policy says so, or refuses it. */
  async admit(login: Login): Promise<Admission> {
    return (await this.send("POST", "/v1/sessions", toJson(login))).admission();
  }

  /** Counts as a use. With `lastKnown`, a node with no quorum answers from memory, and may be wrong. */
  async check(sessionId: string, { lastKnown = false } = {}): Promise<Status> {
    const body = { session_id: sessionId, when_unavailable: lastKnown ? "last_known" : undefined };
    return (await this.send("POST", "/v1/sessions/check", body)).sessionStatus();
  }

  /** Ends a session at its user's wish, and gives how many ended. */
  async logout(sessionId: string): Promise<number> {
    return (await this.send("POST", "/v1/sessions/logout", { session_id: sessionId })).endedCount();
  }

  /** Ends a session only if it is that principal's, so the handle may come from a form. */
  async revoke(principal: string, handle: string): Promise<boolean> {
    if (typeof handle !== "string" || !/^[0-9a-f]{32}$/i.test(handle)) return false;
    const answer = await this.send("DELETE", `/v1/sessions/${handle}?${query({ principal })}`);
    return !answer.hasCode("session_unknown") && answer.endedCount() > 0;
  }

  /** Ends a principal's sessions, and gives how many. */
  revokeAll(principal: string, { exceptHandle }: { exceptHandle?: string } = {}): Promise<number> {
    return this.revokeWhere(exceptHandle === undefined ? { principal } : { principal, except: exceptHandle });
  }

  /** Ends the sessions of all principals that have a tag. */
  revokeTagged(tag: string): Promise<number> {
    return this.revokeWhere({ tag });
  }

  /** Ends every session of the cluster. It needs the admin token. */
  revokeEverything(): Promise<number> {
    return this.revokeWhere({ all: "true" });
  }

  /** Gives a principal's active sessions, in admission order. */
  async sessions(principal: string): Promise<Session[]> {
    const all: Session[] = [];
    let after: string | null = "";
    while (after !== null) {
      const answer: Answer = await this.send("GET", `/v1/sessions?${query({ principal, limit: "1000", after })}`);
      const { sessions, next } = answer.page();
      all.push(...sessions);
      after = next;
    }
    return all;
  }

  /** Makes any other call of the HTTP API. Only a GET is sent again after a failure. */
  async call(method: string, target: string, body?: object): Promise<unknown> {
    return (await this.nodes.send({ method, target, body, isRepeatable: method.toUpperCase() === "GET" })).success();
  }

  /** Closes the connections. They do not keep a process alive, and a later call opens new ones. */
  close(): void {
    this.nodes.close();
  }

  private send(method: string, target: string, body?: object): Promise<Answer> {
    return this.nodes.send({ method, target, body, isRepeatable: true });
  }

  private async revokeWhere(filter: Record<string, string>): Promise<number> {
    const target = `/v1/sessions?${query(filter)}`;
    return (await this.nodes.send({ method: "DELETE", target, isRepeatable: false })).endedCount();
  }
}

function query(parameters: Record<string, string>): string {
  return new URLSearchParams(parameters).toString();
}

function toJson({ pool, idleTimeout, maxLifetime, ...rest }: Login): object {
  const duration = (timeout: Login["idleTimeout"]) =>
    typeof timeout === "number" ? `${Math.ceil(timeout)}ms` : timeout;
  return withSnakeCase({
    ...rest,
    pool: typeof pool === "string" ? { name: pool } : pool && withSnakeCase(pool),
    idleTimeout: duration(idleTimeout),
    maxLifetime: duration(maxLifetime),
  });
}

/** A misspelt field is passed on too, so that the node refuses it by name. */
function withSnakeCase(fields: object): object {
  const rename = (name: string) => name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [rename(name), value]));
}
