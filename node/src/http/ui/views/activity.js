// What the whole cluster is doing: a chart of the last two minutes, and the latest events.

import { button } from "../actions.js";
import { linkTo } from "../address.js";
import { chart } from "../chart.js";
import { card, element, paragraph, span, table } from "../dom.js";
import { readActivity } from "../feed-client.js";
import { live } from "../live.js";
import { limitInWords, timeOfDay } from "../words.js";
import { reasonOf } from "./endings.js";
import { optionalName } from "./session-list.js";

/** @typedef {import("../feed.js").Entry} Entry */

const EVERY_MS = 500;

/** @type {(entry: Entry) => HTMLElement} */
const describe = ({ name, data }) => {
  switch (name) {
    case "admitted":
      return span("good", "Logged in");
    case "updated":
      return span("quiet", "Session changed");
    case "ended":
      return reasonOf(data);
    case "refused":
      return span("bad", `Refused at the limit on ${limitInWords(data.kind, data.limit)}`);
    case "exceeded":
      return span("accent", `Allowed past the limit on ${limitInWords(data.kind, data.limit)}`);
    case "resumed":
      return span(
        "warn",
        `Connected again, and caught up. Only refusals since ${timeOfDay(data.since)} may be missing.`,
      );
    case "reset":
      return span("warn", `A gap: events since ${timeOfDay(data.since)} are missing.`);
  }
};

/** @type {(signal: AbortSignal) => HTMLElement} */
export const rateChart = (signal) => {
  async function read() {
    const { seconds } = await readActivity();
    const labels = seconds.map((_, at) => (at === seconds.length - 1 ? "now" : `${seconds.length - at} s ago`));
    const valuesOf = (/** @type {keyof import("../feed.js").Counts} */ name) =>
      seconds.map((counts) => counts?.[name] ?? null);
    return chart("In each second that this page has seen", labels, [
      { label: "Logins", tone: "good", values: valuesOf("logins") },
      { label: "Refusals", tone: "bad", values: valuesOf("refusals") },
      { label: "Evictions", tone: "warn", values: valuesOf("evictions") },
    ]);
  }
  return card("rates", "The last two minutes", live(signal, read, EVERY_MS));
};

/** @type {(signal: AbortSignal) => HTMLElement} */
export const eventList = (signal) => {
  /** @type {Entry[]?} The list stands still only when the operator asks for that, and it then says so. */
  let paused = null;
  async function read() {
    const { isLive, startedAt, entries } = await readActivity();
    const state = paused ? span("warn", "Paused") : isLive ? span("good", "Live") : span("bad", "Connecting…");
    const toggle = button(paused ? "Resume" : "Pause", async () => (paused = paused ? null : entries));
    const events = table(paused ?? entries, {
      key: (entry) => String(entry.number),
      columns: {
        Time: (entry) => timeOfDay(entry.at),
        Event: describe,
        User: ({ data }) => "principal" in data && linkTo("user", data.principal),
        Device: ({ data }) => "device" in data && optionalName(data.device),
        Pool: ({ data }) => "pool" in data && linkTo("pool", data.pool),
      },
      none: "Nothing has happened since then.",
    });
    const since = paragraph("quiet", `This browser has followed the events since ${timeOfDay(startedAt)}.`);
    return [element("div", { className: "heading" }, state, toggle), since, events];
  }
  return card("events", "The latest events", live(signal, read, EVERY_MS));
};
