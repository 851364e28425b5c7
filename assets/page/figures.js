// Draws the server's figures with plotly.js.
import { byId } from "./dom.js";

const CONFIG = { displayModeBar: false, showSendToCloud: false, typesetMath: false, doubleClick: "reset" };
const AT_ONCE = { mode: "immediate", transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
const NUMBERS = ["x", "y", "x0", "dx"];
const TOUCH = matchMedia("(pointer: coarse)").matches;

export const plotlyLoaded = new Promise((loaded) => {
  if (window.Plotly) loaded();
  else byId("plotly").addEventListener("load", loaded);
});

const drawn = new WeakMap();
const sizeOf = (element) => ({ width: element.clientWidth, height: element.clientHeight });

const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.clientWidth && drawn.has(target)) requestAnimationFrame(() => draw(target.id, drawn.get(target)?.figure ?? {}));
  }
});

function unpacked(values) {
  if (!values?.bdata || values.shape) return values;
  const bytes = Uint8Array.fromBase64?.(values.bdata) ?? Uint8Array.from(atob(values.bdata), (byte) => byte.charCodeAt(0));
  return new (values.dtype === "f4" ? Float32Array : Float64Array)(bytes.buffer);
}

const withArrays = (trace) => ({ ...trace, x: unpacked(trace.x), y: unpacked(trace.y) });

// Everything but the numbers. While it stays the same, the axes need not be drawn again.
function frameOf({ data, layout }, size) {
  const fixedAxes = Object.entries(layout).every(([key, axis]) => !/^[xy]axis/.test(key) || axis.range);
  if (!fixedAxes || data.some((trace) => trace.type !== "scatter" || trace.text?.length > 2)) return null;
  const styles = data.map((trace) => Object.entries(trace).map(([key, value]) => (NUMBERS.includes(key) ? key : value)));
  return JSON.stringify([layout, size, styles]);
}

export function moveTraces(element, data, traces) {
  // A newer move interrupts this one, which plotly reports as a rejection.
  return Plotly.animate(element, { data, traces }, AT_ONCE).catch(() => {});
}

export async function draw(id, figure, force = false) {
  const element = byId(id);
  element.closest("figure").classList.toggle("empty", !figure.data);
  if (!figure.data || !element.clientWidth) return;
  const [before, size] = [drawn.get(element), sizeOf(element)];
  const frame = frameOf(figure, size);
  if (before?.figure === figure && !force && JSON.stringify(before.size) === JSON.stringify(size)) return;
  drawn.set(element, { figure, frame, size });
  const data = figure.data.map(withArrays);
  if (frame && frame === before?.frame && !force) {
    await moveTraces(element, data.map((trace) => Object.fromEntries(NUMBERS.filter((key) => trace[key] !== undefined).map((key) => [key, trace[key]]))));
    return;
  }
  const layout = { ...structuredClone(figure.layout), ...size, dragmode: TOUCH ? false : "zoom" };
  await Plotly.react(element, data, layout, CONFIG);
  if (!before) {
    resizes.observe(element);
    element.on("plotly_click", ({ points }) => element.dispatchEvent(new CustomEvent("pick", { bubbles: true, detail: points[0] })));
  }
}

export const figureIn = (element) => drawn.get(element)?.figure;

// With the legend that the page shows as HTML.
export async function imageOf(id, format) {
  const { data, layout } = structuredClone(figureIn(byId(id)));
  const margin = { ...layout.margin, autoexpand: true };
  const size = { width: Math.max(byId(id).clientWidth, 720), height: Math.max(byId(id).clientHeight + 40, 460) };
  const figure = { data, layout: { ...layout, margin, showlegend: true }, config: CONFIG };
  const address = await Plotly.toImage(figure, { format, ...size, scale: format === "png" ? 2 : 1 });
  return (await fetch(address)).blob();
}
