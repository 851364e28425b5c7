// Draws the server's figures. The two live ones are sketched at once, and handed to plotly.js, with its hover
// labels and zoom, when the pointer comes over them or the hand rests.
import { byId } from "./dom.js";
import { sketch } from "./sketch.js";

const CONFIG = { displayModeBar: false, showSendToCloud: false, typesetMath: false, doubleClick: "reset" };
const LIVE = ["paths-figure", "distributions-figure"];
const REST_MILLISECONDS = 2500;
const TOUCH = matchMedia("(pointer: coarse)").matches;

let plotly = null;
let resting = 0;

// Not before it is needed: reading plotly.js would hold up the first picture.
function loadPlotly() {
  return (plotly ??= new Promise((loaded, failed) => {
    const src = new URL("../../plotly/plotly.min.js", import.meta.url);
    const onerror = () => ((plotly = null), failed(new Error("plotly.js could not be loaded.")));
    document.head.append(Object.assign(document.createElement("script"), { src, onload: () => loaded(window.Plotly), onerror }));
  }));
}

const sizeOf = (element) => ({ width: element.clientWidth, height: element.clientHeight });

function unpacked(values) {
  if (!values?.bdata || values.shape) return values;
  const bytes = Uint8Array.fromBase64?.(values.bdata) ?? Uint8Array.from(atob(values.bdata), (byte) => byte.charCodeAt(0));
  return new (values.dtype === "f4" ? Float32Array : Float64Array)(bytes.buffer);
}

const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.clientWidth && JSON.stringify(sizeOf(target)) !== JSON.stringify(target.size)) draw(target.id, target.figure);
  }
});

function prepare(element) {
  const [plot, canvas] = ["div", "canvas"].map((tag) => document.createElement(tag));
  Object.assign(element, { plot, canvas: Object.assign(canvas, { hidden: true }) }).append(plot, canvas);
  element.addEventListener("pointermove", ({ buttons }) => buttons || handOver(element));
  resizes.observe(element);
}

async function plot(element) {
  const Plotly = await loadPlotly();
  const { figure, size, plot } = element;
  const first = !plot.on;
  await Plotly.react(plot, figure.data, { ...structuredClone(figure.layout), ...size, dragmode: TOUCH ? false : "zoom" }, CONFIG);
  if (first) plot.on("plotly_click", ({ points }) => element.dispatchEvent(new CustomEvent("pick", { bubbles: true, detail: points[0] })));
  if (figure === element.figure && !element.playing) element.canvas.hidden = true;
}

async function handOver(element) {
  if (!element.figure || element.canvas.hidden || element.playing || element.handing || !element.clientWidth) return;
  element.handing = true;
  await plot(element).catch(() => {}); // the sketch stays
  element.handing = false;
}

function handOverAtRest() {
  clearTimeout(resting);
  const held = () => document.querySelector("input:active") || byId("page").dataset.status === "working";
  resting = setTimeout(() => (held() ? handOverAtRest() : LIVE.map(byId).forEach(handOver)), REST_MILLISECONDS);
}

// Shows something other than the element's own figure, until that is drawn again.
export function showSketch(element, figure) {
  sketch(element.canvas, figure, element.size);
  element.canvas.hidden = false;
}

export async function draw(id, { data, layout }) {
  const element = byId(id);
  element.closest("figure").classList.toggle("empty", !data);
  if (!data) return;
  if (!element.plot) prepare(element);
  element.figure = { data: data.map((trace) => ({ ...trace, x: unpacked(trace.x), y: unpacked(trace.y) })), layout };
  element.size = sizeOf(element);
  if (!element.size.width) return;
  if (!LIVE.includes(id)) return plot(element);
  showSketch(element, element.figure);
  handOverAtRest();
}

// With the legend that the page shows as HTML.
export async function imageOf(id, format) {
  const { data, layout } = structuredClone(byId(id).figure);
  const margin = { ...layout.margin, autoexpand: true };
  const size = { width: Math.max(byId(id).clientWidth, 720), height: Math.max(byId(id).clientHeight + 40, 460) };
  const figure = { data, layout: { ...layout, margin, showlegend: true }, config: CONFIG };
  const address = await (await loadPlotly()).toImage(figure, { format, ...size, scale: format === "png" ? 2 : 1 });
  return (await fetch(address)).blob();
}
