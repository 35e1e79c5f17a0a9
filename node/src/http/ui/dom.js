// Making elements. Users' text only ever becomes text nodes: nothing in this page assigns markup.

/** @typedef {Node | string | number | null | undefined} Content */
/** @typedef {"good" | "warn" | "bad" | "quiet"} Tone */

export const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

export const form = (/** @type {string} */ id) => /** @type {HTMLFormElement} */ (byId(id));

/** @type {(id: string, name: string) => HTMLInputElement} */
export const field = (id, name) => /** @type {HTMLInputElement} */ (form(id).elements.namedItem(name));

/** Shows control and direction characters as escapes, so that one name cannot pass for another. */
export const visible = (/** @type {string | number} */ text) =>
  String(text).replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (c) => `\\u{${c.charCodeAt(0).toString(16)}}`);

/** @type {(tag: string, properties: object, ...children: Content[]) => HTMLElement} */
export const element = (tag, properties, ...children) => {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.map((child) => (child instanceof Node ? child : visible(child ?? "–"))));
  return node;
};

/** @type {(...cells: (Content | Content[])[]) => HTMLElement} */
export const row = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, ...[cell].flat())));

/** @type {(className: Tone, text: Content) => HTMLElement} */
export const span = (className, text) => element("span", { className }, text);

/** @type {(label: string, action: () => Promise<unknown>, className?: string) => HTMLElement} */
export const button = (label, action, className = "") =>
  element("button", { className, type: "button", onclick: attempt(action) }, label);

export const pairs = (/** @type {object | undefined} */ object) =>
  Object.entries(object ?? {})
    .map(([key, value]) => `${key}=${value}`)
    .join(", ") || null;

/**
 * Replaces a table's rows, unless they read the same: a refresh must not take away a selection or a click.
 * @type {(id: string, rows: HTMLElement[], none: string) => void}
 */
export const fill = (id, rows, none) => {
  const shown = rows.length ? rows : [element("tr", {}, element("td", { colSpan: 9, className: "quiet" }, none))];
  const old = byId(id).children;
  if (old.length !== shown.length || shown.some((one, at) => !one.isEqualNode(old[at])))
    byId(id).replaceChildren(...shown);
};

/** @type {(text: string, className?: Tone) => void} */
export const notify = (text, className) => {
  Object.assign(byId("notice"), { textContent: visible(text), className, hidden: !text });
};

/**
 * Wraps an event handler, so that its failure is shown.
 * @param {() => Promise<unknown>} action
 * @returns {(event?: Event) => Promise<void>}
 */
export function attempt(action) {
  return async (event) => {
    event?.preventDefault();
    notify("");
    await action().catch((error) => notify(error.message, "bad"));
  };
}

export const pause = (/** @type {number} */ ms) => new Promise((resume) => setTimeout(resume, ms));
