// One user: what holds their seats, why their sessions ended, and what support can do about it.

import { ask, button, notify } from "../actions.js";
import { linkTo, linkToSession } from "../address.js";
import { call, get, orNull, segment } from "../api.js";
import { card, element, heading, nameOf, paragraph, row, table } from "../dom.js";
import { readActivity } from "../feed-client.js";
import { form, input } from "../forms.js";
import { live } from "../live.js";
import { readPage } from "../paging.js";
import { LIMIT_HINT, dateAndTime, keptUntil, plural } from "../words.js";
import { endingList } from "./endings.js";
import { countSessions, endSessions, releaseSeatButton, revokeAllButton } from "./revoking.js";
import { sessionList } from "./session-list.js";
import { isKnown, userList } from "./users.js";

/** @typedef {(principal: string, signal: AbortSignal) => Promise<import("../dom.js").Content>} Part */

/** @type {Part} */
const warningIfUnknown = async (principal, signal) => {
  if (await isKnown(principal, signal)) return null;
  const why = paragraph("warn", "Nothing is known under exactly this name. A refused login leaves no record.");
  return card(
    "unknown",
    "No such user",
    why,
    element("h3", {}, "Signed-in users with a similar name"),
    await userList({ like: principal }, signal, "None."),
  );
};

/**
 * A login can also bring a limit of its own, which is not kept, so this says whose limits these are.
 * @type {Part}
 */
const policyLimits = async (principal, signal) => {
  /** @type {{sessions: import("../types.js").Session[]}} */
  const { sessions } = await get("sessions", { principal, limit: 1000 }, signal);
  const name = sessions.at(-1)?.policy;
  /** @type {import("../types.js").Policy?} */
  const policy = name ? await orNull(get(`policies/${segment(name)}`, {}, signal)) : null;
  if (!policy) return null;
  const limits = Object.entries({ session: policy.max_sessions, place: policy.max_places, device: policy.max_devices });
  const allowed = limits.flatMap(([noun, limit]) => (typeof limit === "number" ? [plural(limit, noun)] : []));
  const text = ` allows ${allowed.join(", ") || "any number of sessions"}, unless the app or the user's own limit says otherwise.`;
  return paragraph("quiet", "The policy ", linkTo("policy", name), text);
};

/** @type {Part} */
const deviceList = async (principal, signal) => {
  /** @type {(device: string) => Promise<void>} */
  const release = async (device) => {
    const count = await endSessions("devices", { principal, device });
    notify("good", "Released the device ", nameOf(device), `, and revoked ${plural(count, "session")}.`);
  };
  /** @type {import("../paging.js").Page<import("../types.js").Device>} */
  const { items, pager } = await readPage("devices", { principal }, signal);
  const devices = table(items, {
    key: ({ device }) => device,
    columns: {
      Device: ({ device }) => nameOf(device),
      Session: ({ handle }) => (handle ? linkToSession(handle) : "None"),
      "Last used": ({ last_seen_at }) => dateAndTime(last_seen_at),
      "Counts until": ({ handle, expires_at }) => !handle && keptUntil(expires_at),
      "": ({ device }) => button("Release", () => release(device), "danger"),
    },
    none: "This user has no device on record.",
  });
  return [devices, pager];
};

/** @type {Part} */
const namedSeatCard = async (principal, signal) => {
  /** @type {import("../paging.js").Page<import("../types.js").NamedSeat>} */
  const { items, pager } = await readPage("named-seats", { principal }, signal);
  const seats = table(items, {
    key: ({ pool }) => pool,
    columns: {
      Pool: ({ pool }) => linkTo("pool", pool),
      "Last used": ({ last_seen_at }) => dateAndTime(last_seen_at),
      "Kept until": ({ expires_at }) => keptUntil(expires_at),
      "": ({ pool }) => releaseSeatButton(pool, principal, signal),
    },
    none: "None.",
  });
  return (items.length > 0 || pager !== null) && card("named-seats", "Seats kept without a session", seats, pager);
};

/** @type {Part} */
const presentOverride = async (principal, signal) => {
  /** @type {import("../types.js").Override?} */
  const override = await orNull(get("overrides", { principal }, signal));
  if (!override) return paragraph("quiet", "None. The limit comes from each login and its policy.");
  async function remove() {
    await call("DELETE", "overrides", { query: { principal } });
    notify("good", "Removed the limit of ", nameOf(principal), ".");
  }
  return row(element("p", {}, `Sessions allowed: ${override.max_sessions}`), button("Remove", remove, "danger"));
};

/** @type {(principal: string, signal: AbortSignal) => HTMLElement} */
const overrideForm = (principal, signal) => {
  const limit = input("Sessions", { name: "max_sessions", required: true }, LIMIT_HINT);
  return form(limit, "Set", async (body) => {
    const question = ["Nothing is known of ", nameOf(principal), ". Set a limit for exactly this name?"];
    if (!(await isKnown(principal, signal)) && !(await ask(question, "Set"))) return;
    await call("PUT", "overrides", { query: { principal }, body });
    notify("good", "Set the limit of ", nameOf(principal), ". It holds from the next login.");
  });
};

/** @type {(principal: string, signal: AbortSignal) => Promise<void>} */
const erase = async (principal, signal) => {
  const [count, wasKnown] = await Promise.all([countSessions({ principal }, signal), isKnown(principal, signal)]);
  const consequence = wasKnown
    ? `This revokes ${plural(count, "session")}, and removes the user's history, devices, named seats and own limit.`
    : "Nothing is known under exactly this name, so check the spelling first.";
  if (!(await ask(["Erase ", nameOf(principal), `? ${consequence} It cannot be undone.`], "Erase"))) return;
  const ended = await endSessions("principals", { principal });
  notify(wasKnown ? "good" : "warn", "Erased ", nameOf(principal), `, and revoked ${plural(ended, "session")}.`);
  await readActivity(principal);
};

/** @type {import("../types.js").View} */
export const userView = ({ name: principal = "" }, signal) => {
  const part = (/** @type {Part} */ read) => live(signal, () => read(principal, signal));
  const revokeAll = () => revokeAllButton({ principal }, () => ["of ", nameOf(principal)], signal);
  return [
    heading(
      ["User ", nameOf(principal)],
      button("Erase", () => erase(principal, signal), "danger"),
    ),
    part(warningIfUnknown),
    card(
      "sessions",
      "Active sessions",
      part(policyLimits),
      live(signal, () => sessionList({ principal }, signal, revokeAll())),
    ),
    card("devices", "Devices", part(deviceList)),
    part(namedSeatCard),
    card("endings", "Ended sessions, newest first", part(endingList)),
    card("override", "This user's own limit", part(presentOverride), overrideForm(principal, signal)),
  ];
};
