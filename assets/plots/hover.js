// The point nearest the pointer, and its label.
import { clamp, contains, valueAt } from "./description.js";
import { linesOf } from "./text.js";
import { PLACEHOLDER, formatted } from "./ticks.js";
import { barsOf } from "./traces.js";

/** @import { Scene, Series } from "./scene.js" */
/** @typedef {{ series: Series, index: number, left: number, top: number }} Hit */

const REACH = 20;

/**
 * Of points equally near, the one drawn last.
 * @param {Scene} scene
 * @param {number} left
 * @param {number} top
 * @returns {Hit | null}
 */
export function nearest(scene, left, top) {
  let [best, least] = [/** @type {Hit | null} */ (null), REACH];
  // By x, the pointer's height only chooses among the curves.
  const byHeight = scene.layout.hovermode === "x" ? 0.02 : 1;
  for (const series of scene.series) {
    const { trace, x, y, subplot } = series;
    const { across, up, box } = subplot;
    if (trace.hoverinfo === "skip" || !contains(box, left, top, 2)) continue;
    const bars = trace.type === "bar" ? barsOf(series, scene.layout) : null;
    for (let index = 0; index < y.length; index++) {
      const [atX, atY] = [across.pixel(x[index]), up.pixel(y[index])];
      let distance = contains(box, atX, atY, 1) ? Math.hypot(atX - left, byHeight * (atY - top)) : Infinity;
      // A marker is easier to hit than the line under it, and anywhere on a bar will do.
      if (bars) distance = contains(bars[index], left, top, 1) ? REACH - 1 : Infinity;
      else if (trace.marker) distance -= 3;
      if (distance > least) continue;
      least = distance;
      best = { series, index, left: clamp(atX, box.left, box.right), top: clamp(atY, box.top, box.bottom) };
    }
  }
  return best;
}

/** @param {Hit} hit */
function wordsOf({ series: { trace, x, y, subplot }, index }) {
  const plain = [trace.name, "(%{x}, %{y})", valueAt(trace.text, index)].filter(Boolean).join("<br>");
  /** @type {string} */
  const template = trace.hovertemplate ?? plain;
  return template.replace("<extra></extra>", "").replace(PLACEHOLDER, (_, letter, format) => {
    const [values, axis] = letter === "x" ? [x, subplot.across] : [y, subplot.up];
    return formatted(values[index], format ?? axis.described.tickformat);
  });
}

/**
 * @param {string} tag
 * @param {...(Node | string)} children
 */
function holding(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/**
 * Rings the point, and puts its values on the side that has room.
 * @param {HTMLElement} ring
 * @param {Hit} hit
 * @param {Scene} scene
 */
export function showLabel(ring, hit, { size, font }) {
  const { trace } = hit.series;
  const lines = linesOf(wordsOf(hit)).map((runs) =>
    holding(
      "div",
      ...runs.map(({ text, tags }) => tags.reduce((/** @type {Node | string} */ inner, tag) => holding(tag, inner), text)),
    ),
  );
  const label = holding("div", ...lines);
  ring.replaceChildren(label);
  const borderColor = valueAt(trace.marker?.color, hit.index) ?? trace.line?.color ?? trace.fillcolor ?? "";
  Object.assign(ring.style, { left: `${hit.left}px`, top: `${hit.top}px`, fontSize: `${font.size + 1}px`, borderColor });
  const { offsetWidth: width, offsetHeight: height } = label;
  const left = hit.left + 10 + width < size.width ? 10 : Math.max(-10 - width, -hit.left);
  Object.assign(label.style, { left: `${left}px`, top: `${clamp(-height / 2, -hit.top, size.height - hit.top - height)}px` });
}
