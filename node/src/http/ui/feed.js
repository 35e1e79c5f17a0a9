// Following the cluster's events, across lost connections. This runs in the worker that all tabs share.

/**
 * @typedef {import("./types.js").Session} Session
 * @typedef {import("./types.js").Ending} Ending
 * @typedef {import("./types.js").Refusal} Refusal
 * @typedef {{name: "admitted" | "updated", data: Session} | {name: "ended", data: Ending}
 *   | {name: "refused" | "exceeded", data: Refusal} | {name: "resumed" | "reset", data: {since: number}}} FeedEvent
 * @typedef {FeedEvent & {number: number, at: number}} Entry Its time is in milliseconds since 1970.
 * @typedef {{logins: number, refusals: number, evictions: number}} Counts
 * @typedef {{isLive: boolean, startedAt: number, entries: Entry[], seconds: (Counts | null)[]}} Activity
 */

const FEED_LENGTH = 50;
const SECONDS = 120;
/** Two of the stream's keep-alives. */
const SILENCE_MS = 35_000;
const RETRY_MS = 1000;

export class Feed {
  /** @type {Entry[]} The newest first. */
  #entries = [];
  #entryCount = 0;
  #startedAt = Date.now();
  /** @type {Map<number, Counts>} By the second since 1970. */
  #counts = new Map();
  /** The counts are complete from the first of these times until the second, or until now if the stream is open. */
  #completeSince = Infinity;
  #lastHeard = 0;
  #isLive = false;
  /** How far the cluster's clock is ahead of the browser's. Events carry the cluster's time. */
  #clockOffset = 0;
  /** @type {string?} */
  #lastId = null;
  /** @type {string?} A rotation admits a new id, which is no login. */
  #rotatedTo = null;
  #stop = new AbortController();

  constructor(/** @type {string?} */ token) {
    this.#follow(token);
  }

  stop() {
    this.#stop.abort();
  }

  /** @returns {Activity} */
  activity() {
    const now = this.#now();
    const completeUntil = this.#isLive ? now : this.#lastHeard;
    const seconds = Array.from({ length: SECONDS }, (_, at) => {
      const second = Math.floor(now / 1000) - SECONDS + 1 + at;
      if ((second + 1) * 1000 <= this.#completeSince || second * 1000 > completeUntil) return null;
      return this.#counts.get(second) ?? { logins: 0, refusals: 0, evictions: 0 };
    });
    return { isLive: this.#isLive, startedAt: this.#startedAt, entries: this.#entries, seconds };
  }

  #now() {
    return Date.now() + this.#clockOffset;
  }

  async #follow(/** @type {string?} */ token) {
    while (!this.#stop.signal.aborted) {
      // The page says that the feed is down, and its other parts say why.
      await this.#read(token).catch(() => {});
      this.#isLive = false;
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }

  /** EventSource cannot send a token, so the stream is read here. */
  async #read(/** @type {string?} */ token) {
    const silence = new AbortController();
    let timer = setTimeout(() => silence.abort(), SILENCE_MS);
    const headers = new Headers();
    if (token) headers.set("X-Seatkeeper-Token", token);
    if (this.#lastId) headers.set("Last-Event-ID", this.#lastId);
    const signal = AbortSignal.any([silence.signal, this.#stop.signal]);
    const url = new URL("../v1/events?refused=true", import.meta.url);
    const response = await fetch(url, { headers, signal, cache: "no-store" });
    if (!response.ok || !response.body) return;
    // The header has whole seconds, so a smaller difference says nothing.
    const offset = Date.parse(response.headers.get("Date") ?? "") - Date.now();
    this.#clockOffset = Math.abs(offset) > 2000 ? offset : 0;

    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(timer);
      timer = setTimeout(() => silence.abort(), SILENCE_MS);
      const frames = (rest + chunk.value).split("\n\n");
      rest = frames.pop() ?? "";
      for (const frame of frames) this.#takeFrame(frame);
      this.#lastHeard = this.#now();
    }
  }

  #takeFrame(/** @type {string} */ frame) {
    const lines = frame.split("\n");
    const field = (/** @type {string} */ key) => lines.find((line) => line.startsWith(key))?.slice(key.length);
    const [name, data] = [field("event: "), field("data: ")];
    const since = this.#lastHeard;
    if (name === "ready") {
      this.#isLive = true;
      // The node sends what was missed, except for refusals, which it does not store.
      if (this.#lastId) this.#add({ name: "resumed", data: { since } }, this.#now());
      else this.#completeSince = this.#now();
    } else if (name === "reset") {
      this.#entries = this.#entries.filter((entry, at) => at > 0 || entry.name !== "resumed");
      this.#add({ name, data: { since } }, this.#now());
      this.#completeSince = this.#now();
    } else if (name && data) {
      this.#takeEvent(/** @type {FeedEvent} */ ({ name, data: JSON.parse(data) }));
    }
    this.#lastId = field("id: ") ?? this.#lastId;
  }

  #takeEvent(/** @type {FeedEvent} */ event) {
    switch (event.name) {
      case "admitted":
        if (event.data.handle === this.#rotatedTo) return;
        return this.#add(event, Date.parse(event.data.created_at), "logins");
      case "updated":
        return this.#add(event, this.#now());
      case "ended":
        if (event.data.reason === "rotated") this.#rotatedTo = event.data.by;
        return this.#add(event, Date.parse(event.data.ended_at), event.data.reason === "evicted" ? "evictions" : null);
      case "refused":
        return this.#add(event, Date.parse(event.data.at), "refusals");
      case "exceeded":
        return this.#add(event, Date.parse(event.data.at));
    }
  }

  /**
   * @param {FeedEvent} event
   * @param {number} at
   * @param {keyof Counts | null} countsAs
   */
  #add(event, at, countsAs = null) {
    this.#entries.unshift({ ...event, at, number: this.#entryCount++ });
    this.#entries.splice(FEED_LENGTH);
    if (!countsAs) return;
    const second = Math.floor(at / 1000);
    const counts = this.#counts.get(second) ?? { logins: 0, refusals: 0, evictions: 0 };
    counts[countsAs] += 1;
    this.#counts.set(second, counts);
    for (const old of this.#counts.keys()) {
      if (old > second - SECONDS) break;
      this.#counts.delete(old);
    }
  }

  /** Takes a user's entries out of the feed, once that user has been erased. */
  erase(/** @type {string} */ principal) {
    this.#entries = this.#entries.filter(({ data }) => !("principal" in data && data.principal === principal));
  }
}
