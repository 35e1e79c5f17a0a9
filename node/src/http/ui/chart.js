// Line charts.

import { element, row, span } from "./dom.js";

/** @typedef {{label: string, tone: import("./dom.js").Tone, values: (number | null)[]}} Series Null is not known. */

/** @type {(tag: string, attributes: Record<string, string>, ...children: Node[]) => SVGElement} */
const svg = (tag, attributes, ...children) => {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
};

/** The least of 1, 2, 5, 10, 20 and so on that is at least `value`. */
function roundUp(/** @type {number} */ value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return power * ([1, 2, 5].find((step) => step * power >= value) ?? 10);
}

/**
 * Each value is a level step, so that a single day can be seen too. Where a value is not known the line has a gap, since
 * zero would say that nothing happened.
 * @type {(values: Series["values"], top: number) => string}
 */
const outline = (values, top) => {
  const steps = values.map((value, x) => {
    if (value === null) return "";
    return `${values[x - 1] == null ? "M" : "L"}${x},${(100 - (100 * value) / top).toFixed(1)}h1`;
  });
  return steps.join("");
};

/**
 * @param {string} title
 * @param {string[]} labels One for each value of a series. Pointing at a step shows its label and its values.
 * @param {Series[]} series
 * @returns {HTMLElement}
 */
export function chart(title, labels, series) {
  const top = roundUp(Math.max(...series.flatMap(({ values }) => values.map((value) => value ?? 0))));
  const lines = series.map(({ tone, values }) => svg("path", { class: tone, d: outline(values, top) }));
  const tips = labels.map((label, x) => {
    const lines = series.map((one) => `${one.label}: ${one.values[x]?.toLocaleString() ?? "not known"}`);
    const tip = svg("title", {}, new Text([label, ...lines].join("\n")));
    return svg("rect", { x: String(x), width: "1", height: "100" }, tip);
  });
  const frame = { viewBox: `0 0 ${labels.length} 100`, preserveAspectRatio: "none", role: "img", "aria-label": title };
  return element(
    "figure",
    { className: "chart" },
    element("figcaption", {}, title),
    row(series.map(({ label, tone }) => span(tone, `▬ ${label}`))),
    element("small", {}, top),
    svg("svg", frame, ...lines, ...tips),
    element("div", { className: "axis" }, element("small", {}, labels[0]), element("small", {}, labels.at(-1))),
  );
}
