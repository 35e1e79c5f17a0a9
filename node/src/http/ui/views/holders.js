// The holders, and the sessions of one.

import { ask, button, notify } from "../actions.js";
import { linkTo } from "../address.js";
import { call, get, segment } from "../api.js";
import { card, heading, nameOf, paragraph, table } from "../dom.js";
import { live } from "../live.js";
import { readPage } from "../paging.js";
import { plural } from "../words.js";
import { countSessions } from "./revoking.js";
import { sessionList } from "./session-list.js";

/** @typedef {import("../types.js").Holder} Holder */

const EXPLANATION = "A holder is a process of an app. When it stops renewing, all of its sessions end.";

/** @type {(prefix: string, signal: AbortSignal) => Promise<import("../dom.js").Child[]>} */
export const holderList = async (prefix, signal) => {
  /** @type {import("../paging.js").Page<Holder>} */
  const { items, pager } = await readPage("holders", { prefix }, signal);
  const holders = table(items, {
    key: (holder) => holder.name,
    columns: {
      Holder: (holder) => linkTo("holder", holder.name),
      Sessions: (holder) => holder.sessions,
      "Must renew within": (holder) => holder.ttl,
    },
    none: "None.",
  });
  return [holders, pager];
};

/** @type {(holder: string, signal: AbortSignal) => Promise<void>} */
const end = async (holder, signal) => {
  const sessions = plural(await countSessions({ holder }, signal), "session");
  if (!(await ask(["End the holder ", nameOf(holder), `, and with it ${sessions}?`], "End"))) return;
  await call("DELETE", `holders/${segment(holder)}`);
  notify("good", "Ended the holder ", nameOf(holder), " and its sessions.");
};

/** @type {import("../types.js").View} */
export const holdersView = (_, signal) => {
  const holders = live(signal, () => holderList("", signal));
  return [heading("Holders"), paragraph("quiet", EXPLANATION), card("holders", "Running now", holders)];
};

/** @type {import("../types.js").View} */
export const holderView = ({ name: holder = "" }, signal) => {
  const sessions = live(signal, async () => {
    /** @type {{holders: Holder[]}} */
    const { holders } = await get("holders", { prefix: holder, limit: 1 }, signal);
    if (holders[0]?.name !== holder) return paragraph("warn", "No such holder. It may have stopped.");
    return sessionList(
      { holder },
      signal,
      button("End the holder", () => end(holder, signal), "danger"),
    );
  });
  return [
    heading(["Holder ", nameOf(holder)]),
    paragraph("quiet", EXPLANATION),
    card("sessions", "Active sessions", sessions),
  ];
};
