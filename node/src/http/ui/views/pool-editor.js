// The form that stores a pool's limits.

import { ask, button, notify } from "../actions.js";
import { go } from "../address.js";
import { call, get, orNull, segment } from "../api.js";
import { element, nameOf, paragraph } from "../dom.js";
import { choice, form, input } from "../forms.js";
import { loaded } from "../live.js";
import { LIMIT_HINT, ON_LIMIT, plural } from "../words.js";

/** @typedef {import("../types.js").Pool} Pool */

const CONFLICT = "Nothing was changed, because someone else has changed this pool. Load the page again to see how.";

/** @type {(name: string, signal: AbortSignal) => Promise<Pool?>} */
const readStored = (name, signal) => orNull(get(`pools/${segment(name)}`, {}, signal));

/** @type {(pool: Pool?) => string} */
const limitsOf = (pool) => [pool?.max_sessions, pool?.max_principals, pool?.on_limit, pool?.principal_timeout].join();

/**
 * The API cannot compare and store a pool in one step, so a change in the moment before the write goes unnoticed.
 * @type {(name: string, opened: Pool?, signal: AbortSignal) => Promise<Pool?>}
 */
const requireUnchanged = async (name, opened, signal) => {
  const present = await readStored(name, signal);
  if (limitsOf(present) !== limitsOf(opened)) throw new Error(CONFLICT);
  return present;
};

/** @type {(name: string, opened: Pool?, values: import("../forms.js").Values, signal: AbortSignal) => Promise<void>} */
const save = async (name, opened, values, signal) => {
  const body = Object.fromEntries(Object.entries(values).filter(([, value]) => value.trim()));
  if (opened?.principal_timeout && !body.principal_timeout) {
    const seats = plural((await requireUnchanged(name, opened, signal))?.principals ?? 0, "seat");
    const question = ["Stop keeping seats in ", nameOf(name), `? Of its ${seats}, those without a session are freed.`];
    if (!(await ask(question, "Save"))) return;
  }
  await requireUnchanged(name, opened, signal);
  await call("PUT", `pools/${segment(name)}`, { body });
  if (!signal.aborted) go(location.hash);
  notify("good", "Saved the pool ", nameOf(name), ".");
};

/** @type {(name: string, opened: Pool, signal: AbortSignal) => Promise<void>} */
const remove = async (name, opened, signal) => {
  const consequence = "Its named seats are freed, and logins that give no limits for it will fail. No session ends.";
  if (!(await ask(["Delete the stored limits of ", nameOf(name), `? ${consequence}`], "Delete"))) return;
  await requireUnchanged(name, opened, signal);
  await call("DELETE", `pools/${segment(name)}`);
  if (!signal.aborted) go(location.hash);
  notify("good", "Deleted the stored limits of ", nameOf(name), ".");
};

/** @type {(name: string, signal: AbortSignal) => HTMLElement} */
export const poolEditor = (name, signal) =>
  loaded(signal, async () => {
    const pool = await readStored(name, signal);
    // Both limits are required, since leaving one out would lift the one that logins give.
    const fields = [
      input("Sessions", { name: "max_sessions", value: String(pool?.max_sessions ?? ""), required: true }, LIMIT_HINT),
      input("Users", { name: "max_principals", value: String(pool?.max_principals ?? ""), required: true }, LIMIT_HINT),
      choice(
        "When it is full",
        "on_limit",
        { reject: ON_LIMIT.reject, allow: ON_LIMIT.allow },
        pool?.on_limit ?? "reject",
      ),
      input(
        "A user keeps a seat for",
        { name: "principal_timeout", value: pool?.principal_timeout ?? "" },
        'Such as "30d" after the last session, "never" to keep it until released, or empty',
      ),
    ];
    return [
      paragraph("quiet", "Stored limits take the place of those that logins give. A change ends no session."),
      form(fields, "Save", (values) => save(name, pool, values, signal)),
      pool &&
        element(
          "p",
          {},
          button("Delete the stored limits", () => remove(name, pool, signal), "danger"),
        ),
    ];
  });
