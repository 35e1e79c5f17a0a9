// Opening the page, with a token if the node needs one, and keeping it fresh.

import { followEvents, showActivity } from "./activity.js";
import { Silent, token } from "./api.js";
import { attempt, byId, field, form, notify, pause } from "./dom.js";
import { showLists } from "./lists.js";
import { showHealth, showMembers } from "./members.js";
import { showPolicies } from "./policies.js";
import { showPrincipals } from "./sessions.js";

const isOpen = () => !byId("main").hidden;
let isLoaded = false;

function lock() {
  token.forget();
  byId("main").hidden = byId("lock").hidden = byId("health").hidden = true;
  byId("unlock").hidden = isLoaded = false;
}

async function open() {
  await showMembers();
  byId("unlock").hidden = true;
  byId("main").hidden = false;
  byId("lock").hidden = !token.get();
  await Promise.all([showPrincipals(), showPolicies(), showLists()]);
  isLoaded = true;
}

/**
 * Each part has a loop of its own, so that one that waits for a quorum holds up no other.
 * @type {(ms: number, refresh: () => Promise<unknown> | false) => Promise<never>}
 */
const repeat = async (ms, refresh) => {
  for (;;) {
    await pause(ms);
    try {
      if (byId("unlock").hidden) await refresh();
    } catch (error) {
      if (error instanceof Silent) showHealth("This node does not answer", "bad");
    }
  }
};

addEventListener("locked", lock);

form("unlock").onsubmit = attempt(async () => {
  const typed = field("unlock", "token").value.trim();
  if (!/^[!-~]+$/.test(typed)) throw new Error("A token has only visible ASCII characters.");
  token.set(typed);
  form("unlock").reset();
  await open();
});

byId("lock").onclick = () => {
  lock();
  location.reload();
};

await attempt(open)();
followEvents(isOpen);
repeat(500, () => isOpen() && showActivity());
repeat(1000, () => !document.hidden && showMembers());
// A page that was opened during an outage has yet to load.
repeat(
  2000,
  () => !document.hidden && (isLoaded ? Promise.all([showLists(), showPolicies()]) : open().then(() => notify(""))),
);
