import http from "node:http";
import https from "node:https";

import { Answer } from "./answers";
import { SettingsError, UnavailableError } from "./errors";
import { Token, readSetting } from "./token";

export interface ClientOptions {
  /** Each is `host:port` or a URL. One string may list several, with commas. */
  endpoints: string | readonly string[];
  token?: string;
  /** It is read again when it changes. */
  tokenFile?: string;
  /** The PEM authorities that sign the nodes' certificates. The default is Node's own. */
  caFile?: string;
}

export interface Call {
  method: string;
  target: string;
  body?: object;
  /** A call that is not repeatable would also end the sessions that came in between two tries. */
  isRepeatable: boolean;
}

type Outcome = { status: number; text: string } | { trouble: string; wasSent: boolean };

const CONNECT_WITHIN_MS = 1_000;
/** A node answers within five seconds, if only to say that it cannot. */
const ANSWER_WITHIN_MS = 5_500;
/** After this no further node is tried. It leaves room for one try beyond a node that hangs. */
const TRY_FOR_MS = 6_000;
const MAX_CONNECTIONS = 256;
const MAX_UNDER_WAY = 10_000;
const UNAVAILABLE = [502, 503, 504];

/** The nodes that run beside the app. Calls go to one of them until it fails, and then to the next. */
export class Nodes {
  private readonly nodes: { url: URL; agent: http.Agent }[];
  private readonly token: Token;
  private preferred = 0;
  private underWay = 0;

  constructor({ endpoints, token, tokenFile, caFile }: ClientOptions) {
    const listed: unknown = typeof endpoints === "string" ? endpoints.split(",") : endpoints;
    if (!Array.isArray(listed) || listed.length === 0) {
      throw new SettingsError('Give the addresses of the nodes as endpoints, such as ["127.0.0.1:7100"].');
    }
    const ca = caFile === undefined ? undefined : readSetting(caFile, "caFile");
    const urls = listed.map((endpoint) => toUrl(String(endpoint).trim(), ca === undefined ? "http" : "https"));
    if (ca !== undefined && (!ca.includes("BEGIN CERTIFICATE") || urls.every((url) => url.protocol === "http:"))) {
      throw new SettingsError("caFile must hold PEM certificates, and an endpoint must use https.");
    }
    const pooling = { keepAlive: true, maxSockets: MAX_CONNECTIONS };
    this.nodes = urls.map((url) => ({
      url,
      agent: url.protocol === "https:" ? new https.Agent({ ...pooling, ca }) : new http.Agent(pooling),
    }));
    this.token = new Token(token, tokenFile);
  }

  async send(call: Call): Promise<Answer> {
    if (this.underWay >= MAX_UNDER_WAY) throw new UnavailableError("Too many calls to Seatkeeper are under way.");
    this.underWay++;
    try {
      return await this.tryEach(call);
    } finally {
      this.underWay--;
    }
  }

  close(): void {
    for (const { agent } of this.nodes) agent.destroy();
  }

  private async tryEach(call: Call): Promise<Answer> {
    const giveUpAt = performance.now() + TRY_FOR_MS;
    const troubles: string[] = [];
    let at = this.preferred;
    // There is one more try than there are nodes, since a kept connection may have been closed meanwhile.
    while (troubles.length <= this.nodes.length && performance.now() < giveUpAt) {
      const { url, agent } = this.nodes[at]!;
      const outcome = await exchange(url, agent, call, await this.token.current());
      if ("status" in outcome && !UNAVAILABLE.includes(outcome.status)) return new Answer(outcome.status, outcome.text);
      troubles.push(`${url.host} ${"status" in outcome ? `answered ${outcome.status}` : outcome.trouble}`);
      const next = (at + 1) % this.nodes.length;
      if (this.preferred === at) this.preferred = next;
      at = next;
      if (!call.isRepeatable && ("status" in outcome || outcome.wasSent)) break;
    }
    throw new UnavailableError(`No node of Seatkeeper could answer: ${[...new Set(troubles)].join("; ")}`);
  }
}

function exchange(url: URL, agent: http.Agent, call: Call, token: string | undefined): Promise<Outcome> {
  return new Promise((resolve) => {
    const body = call.body === undefined ? "" : JSON.stringify(call.body);
    const headers: http.OutgoingHttpHeaders = { "content-length": Buffer.byteLength(body) };
    if (token !== undefined) headers.authorization = `Bearer ${token}`;
    const path = url.pathname.replace(/\/$/, "") + call.target;
    const request = (url.protocol === "https:" ? https : http).request(url, {
      method: call.method,
      path,
      headers,
      agent,
    });
    let wasSent = false;
    const fail = (trouble: string) => {
      clearTimeout(deadline);
      resolve({ trouble, wasSent });
      request.destroy();
    };
    const deadline = setTimeout(fail, ANSWER_WITHIN_MS, "did not answer in time");
    request.on("socket", (socket) => {
      wasSent = !socket.connecting;
      if (wasSent) return;
      const connecting = setTimeout(fail, CONNECT_WITHIN_MS, "did not accept a connection in time");
      socket.once("close", () => clearTimeout(connecting));
      socket.once("connect", () => {
        clearTimeout(connecting);
        wasSent = true;
      });
    });
    request.on("error", (error) => fail(`failed: ${error.message}`));
    request.on("response", (response) => {
      let text = "";
      response.setEncoding("utf8");
      response.on("data", (chunk: string) => (text += chunk));
      response.on("error", (error) => fail(`failed: ${error.message}`));
      response.on("end", () => {
        clearTimeout(deadline);
        resolve({ status: response.statusCode ?? 0, text });
      });
    });
    request.end(body);
  });
}

function toUrl(endpoint: string, scheme: string): URL {
  // The text is not echoed in this case, since it may hold a password.
  if (endpoint.includes("@"))
    throw new SettingsError("An endpoint must have no user or password. Use the option token.");
  const isUrl = /^https?:\/\//.test(endpoint);
  const text = isUrl ? endpoint : `${scheme}://${endpoint}`;
  if (!URL.canParse(text) || !(isUrl || /^[^/]+:\d+$/.test(endpoint))) {
    throw new SettingsError(`The endpoint ${JSON.stringify(endpoint)} must be host:port, or an http or https URL.`);
  }
  return new URL(text);
}
