// Making elements. Text only ever becomes text nodes: nothing in this page assigns markup.

import { shown } from "./names.js";

/**
 * @typedef {Node | string | number | null | undefined | false} Child Null, undefined and false show nothing.
 * @typedef {Child | Child[]} Content
 * @typedef {"good" | "warn" | "bad" | "quiet" | "accent"} Tone
 */

export const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {(...contents: Content[]) => (Node | string)[]} */
export const nodesOf = (...contents) =>
  contents.flat().flatMap((child) => {
    if (child == null || child === false) return [];
    return [typeof child === "number" ? child.toLocaleString() : child];
  });

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {Content[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties, ...children) {
  const node = document.createElement(tag);
  node.append(...nodesOf(...children));
  return Object.assign(node, properties);
}

/** @type {(tone: Tone, ...content: Content[]) => HTMLElement} */
export const span = (tone, ...content) => element("span", { className: tone }, ...content);

/** @type {(tone: Tone, ...content: Content[]) => HTMLElement} */
export const paragraph = (tone, ...content) => element("p", { className: tone }, ...content);

/**
 * Every name that a user or an app chose is shown through this.
 * @type {(name: string) => HTMLElement}
 */
export const nameOf = (name) => element("bdi", { className: "name" }, shown(name));

/** @type {(...content: Content[]) => HTMLElement} */
export const row = (...content) => element("div", { className: "row" }, ...content);

/** @type {(id: string, title: string, ...content: Content[]) => HTMLElement} */
export const card = (id, title, ...content) =>
  element("section", { id, className: "card" }, element("h2", {}, title), ...content);

/** @type {(title: Content, ...actions: Content[]) => HTMLElement} */
export const heading = (title, ...actions) =>
  element("div", { className: "heading" }, element("h1", {}, title), row(...actions));

/**
 * A list of labels and values, without the entries that have no value.
 * @type {(entries: [string, Content][]) => HTMLElement}
 */
export const facts = (entries) => {
  const given = entries.filter(([, value]) => nodesOf(value).length > 0);
  const items = given.map(([label, value]) => element("div", {}, element("dt", {}, label), element("dd", {}, value)));
  return element("dl", {}, items);
};

/**
 * On a narrow screen each row becomes a block, whose cells carry their columns' headings.
 * @template T
 * @param {T[]} items
 * @param {object} layout
 * @param {(item: T) => string} layout.key What tells an item from the others, from one refresh to the next.
 * @param {Record<string, (item: T) => Content>} layout.columns By heading. The column of actions has an empty one.
 * @param {Content} layout.none What is shown if there is no item.
 * @returns {HTMLElement}
 */
export function table(items, { key, columns, none }) {
  if (items.length === 0) return paragraph("quiet", none);
  const headings = Object.keys(columns).map((label) => element("th", {}, label));
  const rows = items.map((item) => {
    const line = element("tr", {});
    line.dataset.key = key(item);
    for (const [label, contentOf] of Object.entries(columns)) {
      const content = nodesOf(contentOf(item));
      const cell = element("td", {}, content.length > 0 && element("div", {}, content));
      cell.dataset.label = label;
      line.append(cell);
    }
    return line;
  });
  return element("table", {}, element("thead", {}, element("tr", {}, headings)), element("tbody", {}, rows));
}
