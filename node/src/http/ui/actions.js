// Buttons that change something, the question before a large change, and the notice after it.

import { byId, element, nodesOf, row } from "./dom.js";
import { refresh } from "./live.js";

/** @typedef {import("./dom.js").Content} Content */

const notice = byId("notice");

/** @type {(tone: import("./dom.js").Tone, ...content: Content[]) => void} */
export const notify = (tone, ...content) => {
  notice.children[0].replaceChildren(...nodesOf(...content));
  Object.assign(notice, { className: tone, hidden: false });
};

export const dismiss = () => void (notice.hidden = true);

notice.children[1].addEventListener("click", dismiss);

/**
 * Runs an action once at a time, shows on its button that it is under way, and shows its failure.
 * @type {(button: HTMLElement, action: () => Promise<unknown>) => Promise<void>}
 */
export const perform = async (button, action) => {
  if (button.ariaBusy) return;
  button.ariaBusy = "true";
  dismiss();
  try {
    await action();
  } catch (error) {
    // An action whose view was left before it changed anything has not failed.
    const { name, message } = /** @type {Error} */ (error);
    if (name !== "AbortError") notify("bad", message);
  }
  button.ariaBusy = null;
  refresh();
};

/** The second click of a double click may land on a button that the first one has brought there. */
const isRepeated = (/** @type {MouseEvent} */ click) => click.detail > 1;

/** @type {(label: string, action: () => Promise<unknown>, className?: "danger" | "") => HTMLButtonElement} */
export const button = (label, action, className = "") => {
  /** @type {(click: MouseEvent) => void} */
  const onclick = (click) => {
    if (!isRepeated(click)) perform(/** @type {HTMLElement} */ (click.currentTarget), action);
  };
  return element("button", { className, type: "button", onclick }, label);
};

/**
 * Asks in a dialog, where Escape and Enter both mean no. Leaving the view means no too.
 * @type {(question: Content, yes: string) => Promise<boolean>}
 */
export const ask = (question, yes) => {
  const dialog = element("dialog", { className: "card" }, element("p", {}, question));
  /** @type {(value: string) => (click: MouseEvent) => void} */
  const answer = (value) => (click) => {
    if (!isRepeated(click)) dialog.close(value);
  };
  dialog.append(
    row(
      element("button", { onclick: answer("no"), autofocus: true }, "Cancel"),
      element("button", { onclick: answer("yes"), className: "danger" }, yes),
    ),
  );
  const leave = () => dialog.close("no");
  addEventListener("hashchange", leave);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      removeEventListener("hashchange", leave);
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
};
