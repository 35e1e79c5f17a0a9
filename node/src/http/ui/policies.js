// The policies, and the form that saves one.

import { call, segment } from "./api.js";
import { attempt, button, field, fill, form, notify, pairs, row, visible } from "./dom.js";

/**
 * @typedef {number | "unlimited"} Limit
 * @typedef {{name: string, max_sessions: Limit, max_places?: Limit, on_limit: string, idle_timeout: string,
 *   max_lifetime: string, group_limits: Record<string, Limit>}} Policy
 */

/** @type {string?} The policy that the operator chose to edit, and so means to replace. */
let editing = null;

/** @type {() => Promise<{policies: Policy[]}>} */
const list = () => call("GET", "policies");

async function edit(/** @type {Policy} */ { name, group_limits, ...rest }) {
  const limits = pairs(group_limits) ? JSON.stringify(group_limits) : "";
  for (const [key, value] of Object.entries({ ...rest, policy: name, group_limits: limits })) {
    if (field("policy", key)) field("policy", key).value = String(value);
  }
  editing = name;
  field("policy", "max_sessions").focus();
}

async function remove(/** @type {Policy} */ { name }) {
  if (!confirm(`Delete the policy ${visible(name)}? Logins that name it will fail.`)) return;
  await call("DELETE", `policies/${segment(name)}`);
  await showPolicies();
}

export async function showPolicies() {
  const rows = (await list()).policies.map((policy) =>
    row(
      policy.name,
      policy.max_sessions,
      policy.max_places,
      policy.on_limit,
      policy.idle_timeout,
      policy.max_lifetime,
      pairs(policy.group_limits),
      [
        button("Edit", () => edit(policy)),
        policy.name === "default" ? "" : button("Delete", () => remove(policy), "danger"),
      ],
    ),
  );
  fill("policies", rows, "None.");
}

function parseGroupLimits() {
  try {
    return JSON.parse(field("policy", "group_limits").value.trim() || "{}");
  } catch {
    throw new Error('Group limits are a JSON object, such as {"tv": 1}.');
  }
}

form("policy").onsubmit = attempt(async () => {
  const { policy: typed, max_places, ...fields } = Object.fromEntries(new FormData(form("policy")));
  const name = String(typed);
  const policy = { ...fields, max_places: max_places || undefined, group_limits: parseGroupLimits() };
  const replaces = name !== editing && (await list()).policies.some((other) => other.name === name);
  if (replaces && !confirm(`There is a policy named ${visible(name)}. Replace it?`)) return;
  await call("PUT", `policies/${segment(name)}`, {}, policy);
  editing = null;
  await showPolicies();
  notify(`Saved the policy ${name}.`, "good");
});
