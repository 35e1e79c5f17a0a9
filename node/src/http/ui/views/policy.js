// The form that makes or changes a policy. The node refuses a change to a policy that is no longer as it was read.

import { ask, button, notify } from "../actions.js";
import { addressOf, go, link } from "../address.js";
import { call, hasStatus, orNull, segment, send } from "../api.js";
import { card, element, heading, nameOf, paragraph } from "../dom.js";
import { choice, form, input } from "../forms.js";
import { loaded } from "../live.js";
import { LIMIT_HINT, ON_LIMIT } from "../words.js";

/**
 * @typedef {import("../types.js").Policy} Policy
 * @typedef {import("../forms.js").Values} Values
 */

/** @type {Required<Omit<Policy, "name">>} */
const DEFAULTS = {
  max_sessions: 1,
  on_limit: "evict_least_recent",
  idle_timeout: "30m",
  max_lifetime: "never",
  max_places: "unlimited",
  max_devices: "unlimited",
  device_timeout: "30d",
  group_limits: {},
};
const TIME_HINT = 'Such as "30m" or "7d", or "never"';
const CONFLICT = "Nothing was changed, because someone else has changed this policy. Load the page again to see how.";

/** @type {(policy: typeof DEFAULTS) => HTMLElement[]} */
const fieldsOf = (policy) => {
  /** @type {(label: string, name: keyof typeof DEFAULTS, hint: string) => HTMLElement} */
  const field = (label, name, hint) => input(label, { name, value: String(policy[name]), required: true }, hint);
  // A group's name is not put in a field, which could not keep every character of it.
  const groups = Object.entries(policy.group_limits).map(([group, limit], at) =>
    input(["Sessions in the group ", nameOf(group)], { name: `group-${at}`, value: String(limit) }, "Empty removes it"),
  );
  return [
    field("Sessions for each user", "max_sessions", LIMIT_HINT),
    choice("At the limit", "on_limit", ON_LIMIT, policy.on_limit),
    field("Idle timeout", "idle_timeout", TIME_HINT),
    field("Maximum age of a session", "max_lifetime", TIME_HINT),
    field("Places", "max_places", LIMIT_HINT),
    field("Devices", "max_devices", LIMIT_HINT),
    field("A device counts after its last session for", "device_timeout", TIME_HINT),
    ...groups,
    input("A new group", { name: "new-group" }, 'A kind of session with its own limit, such as "tv"'),
    input("Sessions in the new group", { name: "new-group-limit" }, LIMIT_HINT),
  ];
};

/** @type {(policy: typeof DEFAULTS, values: Values) => object} */
const bodyOf = (policy, values) => {
  const groups = Object.keys(policy.group_limits).map((group, at) => [group, values[`group-${at}`].trim()]);
  const newGroup = [values["new-group"].trim(), values["new-group-limit"].trim()];
  if (Boolean(newGroup[0]) !== Boolean(newGroup[1])) throw new Error("A new group needs both a name and a limit.");
  const group_limits = Object.fromEntries([...groups, newGroup].filter(([, limit]) => limit));
  return { ...Object.fromEntries(Object.keys(DEFAULTS).map((name) => [name, values[name]])), group_limits };
};

/**
 * @param {"PUT" | "DELETE"} method
 * @param {string} name
 * @param {string?} etag Of the policy as it was read. Null if there must be none yet.
 * @param {AbortSignal} signal Says whether the form is still shown.
 * @param {object} [body]
 */
async function change(method, name, etag, signal, body) {
  try {
    const headers = etag === null ? { "If-None-Match": "*" } : { "If-Match": etag };
    await call(method, `policies/${segment(name)}`, { headers: /** @type {{}} */ (headers), body });
  } catch (error) {
    if (!hasStatus(error, 412) && !hasStatus(error, 404)) throw error;
    throw new Error(etag === null ? "Nothing was saved, because a policy has that name already." : CONFLICT, {
      cause: error,
    });
  }
  if (!signal.aborted) go(addressOf("policies"));
  notify("good", method === "PUT" ? "Saved" : "Deleted", " the policy ", nameOf(name), ".");
}

/** @type {(name: string, signal: AbortSignal) => Promise<import("../dom.js").Content>} */
const editor = async (name, signal) => {
  const response = await orNull(send("GET", `policies/${segment(name)}`, { signal }));
  if (!response) return paragraph("warn", "No such policy.");
  const etag = response.headers.get("ETag");
  if (!etag) throw new Error("The policy came without its ETag header. A proxy may have removed it.");
  const policy = { ...DEFAULTS, ...(await response.json()) };
  async function remove() {
    const question = ["Delete the policy ", nameOf(name), "? Logins that name it will fail. No session ends."];
    if (await ask(question, "Delete")) await change("DELETE", name, etag, signal);
  }
  return [
    form(fieldsOf(policy), "Save", (values) => change("PUT", name, etag, signal, bodyOf(policy, values))),
    name !== "default" && element("p", {}, button("Delete the policy", remove, "danger")),
  ];
};

/** @type {import("../types.js").View} */
export const policyView = ({ name }, signal) => {
  const effect = paragraph("quiet", "A change ends no session. It holds for later logins.");
  if (name === undefined) {
    const fields = [input("Name", { name: "policy", required: true }), ...fieldsOf(DEFAULTS)];
    const creator = form(fields, "Save", (values) =>
      change("PUT", values.policy.trim(), null, signal, bodyOf(DEFAULTS, values)),
    );
    return [heading("New policy"), card("policy", "Limits", creator)];
  }
  const limits = loaded(signal, () => editor(name, signal));
  return [
    heading(["Policy ", nameOf(name)], link(addressOf("usage", { policy: name }), "Usage and peaks")),
    card("policy", "Limits", effect, limits),
  ];
};
