// The worker that holds one stream of events for all tabs. A browser opens only six connections to a host, so a stream in
// each tab would leave none for the calls.

import { Feed } from "./feed.js";

/** @typedef {{token: string?, erased?: string}} Question It is answered with that token's activity. */

/** A feed that no tab has asked for in this time is closed, and its token forgotten. */
const UNUSED_MS = 120_000;

/** @type {Map<string?, {feed: Feed, timer?: number}>} By token, so that a tab sees only what its own token allows. */
const feeds = new Map();

/** @type {(port: MessagePort) => void} */
const serve = (port) => {
  port.onmessage = (/** @type {MessageEvent<Question>} */ { data: { token, erased }, ports: [reply] }) => {
    const entry = feeds.get(token) ?? { feed: new Feed(token) };
    feeds.set(token, entry);
    clearTimeout(entry.timer);
    entry.timer = setTimeout(() => {
      entry.feed.stop();
      feeds.delete(token);
    }, UNUSED_MS);
    if (erased) entry.feed.erase(erased);
    reply.postMessage(entry.feed.activity());
  };
};

addEventListener("connect", (event) => serve(/** @type {MessageEvent} */ (event).ports[0]));
// A browser without shared workers runs this as a worker of one tab, whose own scope is the port.
serve(/** @type {MessagePort} */ (/** @type {unknown} */ (self)));
