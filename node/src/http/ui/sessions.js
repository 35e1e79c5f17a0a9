// Finding a principal, and its sessions.

import { call } from "./api.js";
import { attempt, button, byId, element, field, fill, form, notify, pairs, row, span, visible } from "./dom.js";

/**
 * @typedef {{handle: string, state: "active" | "ended", counted?: boolean, reason?: string, policy?: string,
 *   group?: string?, device?: string?, place?: string?, pool?: string?, holder?: string?, attributes?: object,
 *   last_seen_at?: string, ended_at?: string}} Session
 */

let prefixShown = "";

/** @type {(prefix?: string, after?: string?) => Promise<void>} */
export const showPrincipals = async (prefix = prefixShown, after) => {
  /** @type {{principals: {principal: string, active: number}[], next: string?}} */
  const page = await call("GET", "principals", { prefix, limit: 24, after });
  const chips = page.principals.map(({ principal, active }) =>
    button(`${principal} (${active})`, () => showSessions(principal)),
  );
  if (page.next) chips.push(button("Next…", () => showPrincipals(prefix, page.next)));
  byId("principals").replaceChildren(
    ...(chips.length ? chips : [span("quiet", "No principal with an active session starts so.")]),
  );
  prefixShown = prefix;
};

/** @type {(principal: string, path: string, query?: import("./api.js").Query) => Promise<void>} */
const revoke = async (principal, path, query) => {
  /** @type {{ended_count: number}} */
  const { ended_count } = await call("DELETE", path, query);
  await Promise.all([showSessions(principal), showPrincipals()]);
  notify(`Revoked ${ended_count} session${ended_count === 1 ? "" : "s"}.`, "good");
};

/** A click selects all of it, which is enough on plain HTTP, where a page may not use the clipboard. */
function handleOf(/** @type {Session} */ { handle }) {
  const copy = attempt(async () => {
    await navigator.clipboard?.writeText(handle).then(() => notify("Copied the handle.", "good"));
  });
  return element("code", { className: "handle", title: "Click to copy", onclick: copy }, handle);
}

const time = (/** @type {string=} */ at) => at && new Date(at).toLocaleString();

/** @type {(principal: string, session: Session) => HTMLElement} */
const activeRow = (principal, session) => {
  const { group, place, pool, holder, counted } = session;
  const ties = Object.entries({ group, place, pool, holder, counted: counted ? null : "no" }).filter(
    ([, name]) => name,
  );
  const end = button("Revoke", () => revoke(principal, `sessions/${session.handle}`), "danger");
  return row(
    handleOf(session),
    session.policy,
    session.device,
    pairs(Object.fromEntries(ties)),
    pairs(session.attributes),
    time(session.last_seen_at),
    end,
  );
};

/** The two tables are read apart, so that no number of endings can push an active session off the page. */
async function showSessions(/** @type {string} */ principal) {
  await Promise.all([showPage(principal, "active"), showPage(principal, "ended")]);
  byId("principal-name").textContent = visible(principal);
  byId("principal").hidden = false;
  byId("revoke-all").onclick = attempt(async () => {
    if (confirm(`Revoke every session of ${visible(principal)}?`)) await revoke(principal, "sessions", { principal });
  });
}

/** @type {(principal: string, state: Session["state"], after?: string?) => Promise<void>} */
const showPage = async (principal, state, after) => {
  const isActive = state === "active";
  /** @type {{sessions: Session[], next: string?}} */
  const page = await call("GET", "sessions", {
    principal,
    include_ended: !isActive,
    limit: isActive ? 100 : 1000,
    after,
  });
  const rows = page.sessions
    .filter((session) => session.state === state)
    .map((session) =>
      isActive ? activeRow(principal, session) : row(handleOf(session), session.reason, time(session.ended_at)),
    );
  const table = isActive ? "sessions" : "endings";
  if (after) byId(table).append(...rows);
  else fill(table, rows, page.next ? "None among the first." : "None.");
  Object.assign(byId(`more-${table}`), {
    hidden: !page.next,
    onclick: attempt(() => showPage(principal, state, page.next)),
  });
};

form("find").onsubmit = attempt(async () => {
  const typed = field("find", "prefix").value;
  byId("principal").hidden = true;
  // Only the very name that was typed is opened, since the next click may revoke its sessions.
  await Promise.all([showPrincipals(typed), typed && showSessions(typed)]);
});
