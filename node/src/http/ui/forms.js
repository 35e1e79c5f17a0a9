// Forms. Each visit of a view makes its own, so none inherits what was typed into another.

import { perform } from "./actions.js";
import { element } from "./dom.js";

/**
 * @typedef {import("./dom.js").Content} Content
 * @typedef {Record<string, string>} Values By the fields' names, as they were typed.
 */

/** @type {(label: Content, control: HTMLElement, hint?: string) => HTMLElement} */
const labelled = (label, control, hint) =>
  element("label", {}, element("span", {}, label), control, hint && element("small", {}, hint));

/** @type {(label: Content, properties: Partial<HTMLInputElement>, hint?: string) => HTMLElement} */
export const input = (label, properties, hint) =>
  labelled(label, element("input", { autocomplete: "off", autocapitalize: "off", ...properties }), hint);

/** @type {(label: string, name: string, options: Record<string, string>, value: string) => HTMLElement} */
export const choice = (label, name, options, value) => {
  const items = Object.entries({ [value]: value, ...options }).map(([key, text]) =>
    element("option", { value: key }, text),
  );
  return labelled(label, element("select", { name, value }, items));
};

/**
 * The node names a field as the API does, in backticks. The operator knows it by its label.
 * @type {(message: string, node: HTMLFormElement) => string}
 */
const withLabels = (message, node) =>
  message.replace(/`(\w+)`/g, (asGiven, name) => {
    const label = node.querySelector(`label:has([name="${name}"]) > span`);
    return label ? `“${label.textContent}”` : asGiven;
  });

/** @type {(fields: Content, submitLabel: string, submit: (values: Values) => Promise<unknown>) => HTMLFormElement} */
export const form = (fields, submitLabel, submit) => {
  const submitButton = element("button", { className: "primary" }, submitLabel);
  const node = element("form", { className: "fields" }, fields, submitButton);
  node.onsubmit = (event) => {
    event.preventDefault();
    perform(submitButton, async () => {
      try {
        await submit(/** @type {Values} */ (Object.fromEntries(new FormData(node))));
      } catch (error) {
        if (error instanceof DOMException) throw error;
        throw new Error(withLabels(/** @type {Error} */ (error).message, node), { cause: error });
      }
    });
  };
  return node;
};
