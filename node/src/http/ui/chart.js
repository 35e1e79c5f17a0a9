// A line chart of the last two minutes, with a sample a second.

import { byId } from "./dom.js";

export const SECONDS = 120;

/** @typedef {Map<number, number>} Series By the second since 1970. A second that is missing was not seen. */

export const thisSecond = () => Math.floor(Date.now() / 1000);

/** The least of 1, 2, 5, 10, 20 and so on that is at least `value`. */
function roundUp(/** @type {number} */ value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return power * ([1, 2, 5].find((step) => step * power >= value) ?? 10);
}

/** Where nothing was seen the line has a gap, since zero would say that nothing happened. */
function outline(/** @type {Series} */ series, /** @type {number} */ top) {
  const now = thisSecond();
  const steps = [];
  for (let x = 0; x < SECONDS; x++) {
    const second = now - SECONDS + x;
    const value = series.get(second);
    if (value !== undefined)
      steps.push(`${series.has(second - 1) && x ? "L" : "M"}${x + 1} ${100 - (100 * value) / top}h0`);
  }
  return steps.join("");
}

/** @type {(id: string, lines: Series[]) => void} */
export const draw = (id, lines) => {
  for (const series of lines) {
    for (const second of series.keys()) if (second < thisSecond() - SECONDS) series.delete(second);
  }
  const top = roundUp(Math.max(0, ...lines.flatMap((series) => [...series.values()])));
  byId(`${id}-top`).textContent = top.toLocaleString();
  byId(id)
    .querySelectorAll("path")
    .forEach((path, at) => path.setAttribute("d", outline(lines[at], top)));
};
