// The usage of each day, and whom a limit would hit.

import { addressWith, go, link } from "../address.js";
import { get } from "../api.js";
import { chart } from "../chart.js";
import { card, element, heading, nameOf, paragraph, row, table } from "../dom.js";
import { form, input } from "../forms.js";
import { live } from "../live.js";
import { plural } from "../words.js";
import { userList } from "./users.js";

/**
 * @typedef {import("../types.js").Usage} Usage
 * @typedef {import("../types.js").Day} Day
 * @typedef {import("../dom.js").Child} Child
 * @typedef {[Exclude<keyof Day, "date">, string, import("../dom.js").Tone]} Figure Its field, its label and its colour.
 */

const PERIODS = [7, 30, 90, 400];
/** @type {Figure[]} */
const PEAKS = [
  ["peak_sessions", "Peak sessions", "accent"],
  ["peak_principals", "Peak users", "good"],
];
/** @type {Figure[]} */
export const COUNTS = [
  ["logins", "Logins", "good"],
  ["refusals", "Refusals", "bad"],
  ["evictions", "Evictions", "warn"],
  ["exceeded", "Allowed past a limit", "accent"],
];

/** @type {(usage: Usage, period: number) => Child[]} */
const history = (usage, period) => {
  const days = usage.days.slice(-period);
  const dates = days.map((day) => day.date);
  /** @type {(figures: Figure[]) => import("../chart.js").Series[]} */
  const seriesOf = (figures) =>
    figures.map(([field, label, tone]) => ({ label, tone, values: days.map((day) => day[field]) }));
  const columns = [...PEAKS, ...COUNTS].map(([field, label]) => [label, (/** @type {Day} */ day) => day[field]]);
  return [
    usage.forgotten_before && paragraph("warn", `The days before ${usage.forgotten_before} have been forgotten.`),
    element(
      "div",
      { className: "columns" },
      chart("The most at once, on each day", dates, seriesOf(PEAKS)),
      chart("Logins on each day", dates, seriesOf(COUNTS)),
    ),
    table([...days].reverse(), {
      key: (day) => day.date,
      columns: { Day: (day) => day.date, ...Object.fromEntries(columns) },
      none: "No day has been measured yet.",
    }),
  ];
};

/**
 * Pairs of a number of sessions, and how many users hold just so many.
 * @type {(usage: Usage) => [number, number][]}
 */
export const holdings = (usage) =>
  Object.entries(usage.principals_by_sessions_held ?? {}).map(([held, users]) => [Number(held), users]);

/** @type {(numbers: number[]) => number} */
export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** @type {(usage: Usage, limit: number) => Child[]} */
const impact = (usage, limit) => {
  const all = holdings(usage);
  const total = sum(all.map(([, users]) => users));
  const hit = sum(all.filter(([held]) => held > limit).map(([, users]) => users));
  const distribution = table(all, {
    key: ([held]) => String(held),
    columns: {
      "Sessions held": ([held]) => held,
      Users: ([held, users]) => [
        element("meter", { max: total, value: users, className: held > limit ? "bad" : "", ariaHidden: "true" }),
        users,
      ],
    },
    none: "Nobody is signed in.",
  });
  const verdict = `A limit of ${limit} would hit ${hit.toLocaleString()} of ${plural(total, "user")} now.`;
  return [element("p", {}, element("strong", {}, verdict)), distribution];
};

/** @type {(limit: number, signal: AbortSignal) => HTMLElement} */
const impactCard = (limit, signal) => {
  const field = input("Sessions for each user", {
    name: "limit",
    type: "number",
    min: "1",
    value: String(limit),
    required: true,
  });
  const ask = form(field, "Show", async (values) => go(addressWith({ limit: values.limit, "principals-after": null })));
  return card(
    "impact",
    "Whom a limit would hit",
    ask,
    live(signal, async () => impact(await get("usage", {}, signal), limit)),
    element("h3", {}, "Users with more active sessions than that"),
    live(signal, () => userList({ min_sessions: limit + 1 }, signal, "Nobody.")),
  );
};

/** @type {(text: string | undefined, otherwise: number) => number} */
const wholeNumber = (text, otherwise) => (/^[1-9]\d{0,8}$/.test(text ?? "") ? Number(text) : otherwise);

/** @type {import("../types.js").View} */
export const usageView = ({ pool, policy, days, limit }, signal) => {
  const period = wholeNumber(days, 30);
  const periods = PERIODS.map((days) =>
    days === period ? element("strong", {}, `${days} days`) : link(addressWith({ days }), `${days} days`),
  );
  const name = pool ?? policy;
  const subject = name === undefined ? ["the whole cluster"] : [pool ? "the pool " : "the policy ", nameOf(name)];
  return [
    heading(["Usage of ", ...subject]),
    name === undefined && impactCard(wholeNumber(limit, 1), signal),
    card(
      "days",
      `The last ${plural(period, "day")}, in UTC`,
      row(periods),
      live(signal, async () => history(await get("usage", { pool, policy }, signal), period)),
    ),
  ];
};
