// Opening the page, with a token if the node needs one, and showing the view that the address names.

import { dismiss } from "./actions.js";
import { addressOf, currentAddress, go } from "./address.js";
import { token } from "./api.js";
import { byId, heading, nodesOf, paragraph } from "./dom.js";
import { keepFollowing } from "./feed-client.js";
import { followHealth } from "./health.js";
import { unquoted } from "./names.js";
import { holderView, holdersView } from "./views/holders.js";
import { overview } from "./views/overview.js";
import { policiesView } from "./views/policies.js";
import { policyView } from "./views/policy.js";
import { poolView } from "./views/pool.js";
import { poolsView } from "./views/pools.js";
import { searchView } from "./views/search.js";
import { sessionView } from "./views/session.js";
import { tagView } from "./views/tag.js";
import { usageView } from "./views/usage.js";
import { userView } from "./views/user.js";
import { usersView } from "./views/users.js";

/** @type {Record<import("./address.js").ViewName, import("./types.js").View>} */
const VIEWS = {
  "": overview,
  search: searchView,
  users: usersView,
  user: userView,
  session: sessionView,
  pools: poolsView,
  pool: poolView,
  holders: holdersView,
  holder: holderView,
  tag: tagView,
  policies: policiesView,
  policy: policyView,
  usage: usageView,
};

/** @type {import("./types.js").View} */
const unknownView = () => [heading("No such view"), paragraph("quiet", "The address may have been cut short.")];

const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const unlockForm = /** @type {HTMLFormElement} */ (byId("unlock"));
const findForm = /** @type {HTMLFormElement} */ (byId("find"));
let visit = new AbortController();

/** Ends the calls and the refreshing of the view that was shown. */
function leave() {
  visit.abort();
  visit = new AbortController();
  main.replaceChildren();
  dismiss();
}

function showView() {
  if (!unlockForm.hidden) return;
  leave();
  const { view, parameters } = currentAddress();
  const build = new Map(Object.entries(VIEWS)).get(view) ?? unknownView;
  main.append(...nodesOf(build(parameters, visit.signal)));
  followHealth(visit.signal);
  keepFollowing(visit.signal);
  document.title = `${main.querySelector("h1")?.textContent} · Seatkeeper`;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#/${view}` ? "page" : null;
  }
  byId("unlocked").hidden = false;
  byId("lock").hidden = !token.get();
}

/** @type {(why: string) => void} */
const lock = (why) => {
  leave();
  token.forget();
  byId("unlocked").hidden = byId("lock").hidden = byId("health").hidden = true;
  byId("unlock-error").textContent = why;
  unlockForm.hidden = false;
  unlockForm.token.focus();
};

addEventListener("locked", (event) => {
  if (!unlockForm.hidden) return;
  const isAppToken = /** @type {CustomEvent<number>} */ (event).detail === 403;
  if (!token.get()) lock("");
  else lock(isAppToken ? "That is the app token. This page needs the admin token." : "That token is not right.");
});

unlockForm.addEventListener("submit", (event) => {
  event.preventDefault();
  const typed = unlockForm.token.value.trim();
  unlockForm.reset();
  // A header could not carry it.
  if (!/^[!-~]+$/.test(typed)) return lock("That token is not right. A token has only visible ASCII characters.");
  token.set(typed);
  unlockForm.hidden = true;
  showView();
});

findForm.addEventListener("submit", (event) => {
  event.preventDefault();
  go(addressOf("search", { for: unquoted(findForm.text.value) }));
});

byId("lock").onclick = () => lock("");
addEventListener("hashchange", showView);
showView();
