// What the whole cluster is doing: the charts, and the feed of events.

import { send } from "./api.js";
import { draw, thisSecond } from "./chart.js";
import { byId, fill, pause, row, span } from "./dom.js";

/**
 * @typedef {import("./chart.js").Series} Series
 * @typedef {{principal?: string, handle?: string, by?: string, reason?: string, kind?: string, limit?: number,
 *   device?: string, pool?: string, created_at?: string, ended_at?: string, at?: string}} EventData
 * @typedef {{what: string, tone: import("./dom.js").Tone, data: EventData}} Entry
 */

const FEED_LENGTH = 50;
/** Two of the stream's keep-alives. */
const SILENCE_MS = 35_000;

/** @type {Record<"active" | "logins" | "refusals" | "evictions", Series>} */
const series = { active: new Map(), logins: new Map(), refusals: new Map(), evictions: new Map() };
const rates = [series.logins, series.refusals, series.evictions];
/** @type {Entry[]} The newest first. */
const feed = [];
let isLive = false;
/** @type {string=} A rotation admits a new id, which is no login. */
let rotatedTo;

/** @type {(rate: Series, by: number) => void} */
const count = (rate, by) => void rate.set(thisSecond(), (rate.get(thisSecond()) ?? 0) + by);

/** @type {(name: string, data: EventData) => void} */
const take = (name, data) => {
  if (name === "ready") isLive = true;
  if (name === "admitted" && data.handle !== rotatedTo) {
    count(series.logins, 1);
    feed.unshift({ what: "admitted", tone: "good", data });
  } else if (name === "refused") {
    count(series.refusals, 1);
    feed.unshift({ what: `refused (${data.kind} ${data.limit})`, tone: "bad", data });
  } else if (name === "ended") {
    if (data.reason === "rotated") rotatedTo = data.by;
    if (data.reason === "evicted") count(series.evictions, 1);
    feed.unshift({ what: data.reason ?? name, tone: data.reason === "evicted" ? "warn" : "quiet", data });
  } else if (name === "reset") {
    feed.unshift({ what: "this page missed some events", tone: "warn", data: {} });
  }
  feed.splice(FEED_LENGTH);
};

/** EventSource cannot send a token, so the stream is read here. */
async function readEvents() {
  const silence = new AbortController();
  let timer = setTimeout(() => silence.abort(), SILENCE_MS);
  const { body } = await send("v1/events?refused=true", { signal: silence.signal });
  const reader = /** @type {ReadableStream} */ (body).pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    clearTimeout(timer);
    timer = setTimeout(() => silence.abort(), SILENCE_MS);
    const frames = (rest + chunk.value).split("\n\n");
    rest = frames.pop() ?? "";
    for (const lines of frames.map((frame) => frame.split("\n"))) {
      const [name, data] = ["event:", "data:"].map((key) =>
        lines
          .find((line) => line.startsWith(key))
          ?.slice(key.length)
          .trim(),
      );
      if (name && data) take(name, JSON.parse(data));
    }
  }
}

/** Never returns. */
export async function followEvents(/** @type {() => boolean} */ isOpen) {
  for (;;) {
    // The badge says that the feed is down, and the health says why.
    if (isOpen()) await readEvents().catch(() => {});
    isLive = false;
    await pause(isOpen() ? 1000 : 100);
  }
}

/** @type {(live: boolean) => void} */
const showFeed = (live) => {
  byId("live").replaceChildren(live ? span("good", "live") : span("warn", "reconnecting"));
  // It stands still under the pointer, so that it can be read and copied.
  if (byId("feed").matches(":hover")) return;
  const rows = feed.map(({ what, tone, data }) => {
    const at = data.at ?? data.ended_at ?? data.created_at;
    return row(at && new Date(at).toLocaleTimeString(), span(tone, what), data.principal, data.device, data.pool);
  });
  fill("feed", rows, "Nothing since this page was opened.");
};

export async function showActivity() {
  if (isLive) rates.forEach((rate) => count(rate, 0));
  for (const name of /** @type {const} */ (["logins", "refusals", "evictions"])) {
    byId(`total-${name}`).textContent = [...series[name].values()].reduce((sum, one) => sum + one, 0).toLocaleString();
  }
  draw("rates", rates);
  draw("active", [series.active]);
  showFeed(isLive);
  const active = /^seatkeeper_active_sessions (\d+)$/m.exec(await (await send("metrics")).text())?.[1];
  if (active !== undefined) series.active.set(thisSecond(), Number(active));
  byId("total-active").textContent = active === undefined ? "–" : Number(active).toLocaleString();
}
