// The first view: today's totals, the members, and what is happening.

import { get } from "../api.js";
import { card, element, heading, nameOf, paragraph, span, table } from "../dom.js";
import { live } from "../live.js";
import { eventList, rateChart } from "./activity.js";
import { COUNTS, holdings, sum } from "./usage.js";

/** @typedef {(signal: AbortSignal) => Promise<import("../dom.js").Content>} Part */

/** @type {(label: string, tone: import("../dom.js").Tone, number: number) => HTMLElement} */
const total = (label, tone, number) => element("div", {}, element("strong", { className: tone }, number), label);

/**
 * These come from the cluster's own counts, so they are exact whenever the page was opened, and whatever it has missed.
 * @type {Part}
 */
const totals = async (signal) => {
  /** @type {import("../types.js").Usage} */
  const usage = await get("usage", {}, signal);
  const today = usage.days.at(-1);
  const now = [
    total("Sessions with a seat", "accent", sum(holdings(usage).map(([held, users]) => held * users))),
    total("Users", "accent", sum(holdings(usage).map(([, users]) => users))),
  ];
  const counts = COUNTS.map(([field, label, tone]) => total(label, tone, today?.[field] ?? 0));
  return [
    element("h3", {}, "Now"),
    element("div", { className: "totals" }, now),
    element("h3", {}, "Today, since 00:00 UTC"),
    element("div", { className: "totals" }, counts),
  ];
};

/** @type {(member: import("../types.js").Member) => HTMLElement} */
const stateOf = ({ reachable }) => {
  if (reachable === null) return span("quiet", "unknown");
  return reachable ? span("good", "up") : span("bad", "unreachable");
};

/** @type {Part} */
const memberList = async (signal) => {
  /** @type {import("../types.js").Cluster} */
  const { node, cluster_id, leader, term, refusal, warnings, members } = await get("cluster", {}, signal);
  return [
    paragraph(
      "quiet",
      "As the node ",
      nameOf(node),
      ` sees the cluster ${cluster_id ?? "(not founded)"}, in term ${term}.`,
    ),
    refusal && paragraph("bad", `This node refuses to serve: ${refusal}`),
    ...warnings.map((warning) => paragraph("warn", warning)),
    table(members, {
      key: (member) => member.name,
      columns: {
        Node: (member) => nameOf(member.name),
        Role: (member) => (member.name === leader ? element("strong", {}, "leader") : member.role),
        State: stateOf,
        "Entries behind": (member) => member.lag,
        Release: (member) => member.release,
        "Peer address": (member) => member.peer_address,
        "API address": (member) => member.api_address,
      },
      none: "None yet.",
    }),
  ];
};

/** @type {import("../types.js").View} */
export const overview = (_, signal) => {
  const part = (/** @type {Part} */ read) => live(signal, () => read(signal));
  return [
    heading("Overview"),
    element("div", { className: "columns" }, card("totals", "Totals", part(totals)), rateChart(signal)),
    eventList(signal),
    card("members", "Nodes", part(memberList)),
  ];
};
