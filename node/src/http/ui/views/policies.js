// The policies, and the users who have a limit of their own.

import { addressOf, link, linkTo } from "../address.js";
import { get } from "../api.js";
import { card, element, facts, heading, nameOf, paragraph, table } from "../dom.js";
import { live } from "../live.js";
import { readPage } from "../paging.js";
import { ON_LIMIT } from "../words.js";

/** @typedef {import("../types.js").Policy} Policy */

/** @type {(policy: Policy) => HTMLElement} */
const otherLimits = ({ max_places, max_devices, device_timeout, max_lifetime, group_limits }) =>
  facts([
    ["Places", typeof max_places === "number" && max_places],
    ["Devices", max_devices],
    ["Device timeout", device_timeout],
    ["Maximum age", max_lifetime !== "never" && max_lifetime],
    ["Groups", Object.entries(group_limits).map(([group, limit]) => element("div", {}, nameOf(group), ": ", limit))],
  ]);

/** @type {(signal: AbortSignal) => Promise<HTMLElement>} */
const policyList = async (signal) => {
  /** @type {{policies: Policy[]}} */
  const { policies } = await get("policies", {}, signal);
  return table(policies, {
    key: (policy) => policy.name,
    columns: {
      Policy: (policy) => linkTo("policy", policy.name),
      Sessions: (policy) => policy.max_sessions,
      "At the limit": (policy) => ON_LIMIT[policy.on_limit] ?? policy.on_limit,
      "Idle timeout": (policy) => policy.idle_timeout,
      "Other limits": otherLimits,
    },
    none: "None.",
  });
};

/** @type {(signal: AbortSignal) => Promise<import("../dom.js").Child[]>} */
const overrideList = async (signal) => {
  /** @type {import("../paging.js").Page<import("../types.js").Override>} */
  const { items, pager } = await readPage("overrides", {}, signal);
  const overrides = table(items, {
    key: (override) => override.principal,
    columns: { User: (override) => linkTo("user", override.principal), Sessions: (override) => override.max_sessions },
    none: "None. Open a user to give them one.",
  });
  return [overrides, pager];
};

/** @type {import("../types.js").View} */
export const policiesView = (_, signal) => {
  const [policies, overrides] = [policyList, overrideList].map((read) => live(signal, () => read(signal)));
  return [
    heading("Policies", link(addressOf("policy"), "New policy")),
    paragraph("quiet", "A policy is a named set of limits, such as a subscription plan. Open one to change it."),
    card("policies", "All policies", policies),
    card("overrides", "Users with a limit of their own", overrides),
  ];
};
