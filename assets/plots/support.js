// What the canvas can draw. A description with any other attribute or value goes to plotly.js.
import { ARRAY_TYPES, axisKey, axisNames, numbers } from "./description.js";
import { SYMBOLS } from "./markers.js";
import { DASHES } from "./pens.js";
import { isKnownMarkup } from "./text.js";
import { FORMAT, PLACEHOLDER } from "./ticks.js";

/** @import { Figure, Part } from "./description.js" */
/**
 * A test, a pattern, a list of the allowed values, or a rule for each attribute. A name that ends in "!" is required,
 * because the canvas does not have plotly's default for it.
 * @typedef {((value: any) => boolean) | RegExp | unknown[] | { [name: string]: Rule }} Rule
 */

const FLAG = [true, false];
const anything = () => true;
const number = Number.isFinite;
/** @param {unknown} value */
const words = (value) => typeof value === "string" && isKnownMarkup(value);
/** @param {unknown} value */
const colour = (value) => typeof value === "string" && /^(#[\da-f]{3,8}|rgba?\([\d., ]+\)|[a-z]+)$/i.test(value);
/** @param {(value: any) => boolean} test */
const listOf = (test) => (/** @type {unknown} */ value) => Array.isArray(value) && value.every((item) => test(item));
/** @param {(value: any) => boolean} test */
const oneOrEach = (test) => (/** @type {unknown} */ value) => test(value) || listOf(test)(value);
/** @param {any} value */
const pair = (value) => listOf(number)(value) && value.length === 2 && value[0] !== value[1];
/** @param {any} value */
function series(value) {
  return (
    ArrayBuffer.isView(value) ||
    (value.dtype in ARRAY_TYPES && !value.shape) ||
    listOf((item) => item === null || number(item))(value)
  );
}
/** @param {unknown} value */
const sizes = (value) => number(value) || series(value);

/** @param {any} value */
function evenlySpaced(value) {
  if (!series(value)) return false;
  const all = Array.from(numbers(value));
  const step = (all[all.length - 1] - all[0]) / (all.length - 1);
  return step > 0 && all.every((at, k) => Math.abs(at - all[0] - k * step) < 0.1 * step);
}

/** @param {unknown} value */
function template(value) {
  if (typeof value !== "string") return false;
  const rest = value
    .replace("<extra></extra>", "")
    .replace(PLACEHOLDER, (whole, _, format) => (!format || FORMAT.test(format) ? "" : whole));
  return words(rest) && !rest.includes("%{");
}

const FONT = { size: number, color: colour };
const OUTLINE = { color: colour, width: number };
const LINE = { ...OUTLINE, dash: Object.keys(DASHES) };
const POSITION = /^(top|middle|bottom) (left|center|right)$/;
const TRACE = { type: anything, name: words, meta: anything, xaxis: /^x\d*$/, yaxis: /^y\d*$/ };
const SERIES = {
  ...TRACE,
  x: series,
  x0: number,
  dx: number,
  "y!": series,
  opacity: number,
  showlegend: FLAG,
  legendgroup: words,
  hoverinfo: ["skip"],
  hovertemplate: template,
};

/** @type {Record<string, Rule>} */
const TRACES = {
  scatter: {
    ...SERIES,
    "mode!": /^(lines|markers|text)(\+(lines|markers|text))*$/,
    line: { ...LINE, shape: ["linear", "hv", "vh", "hvh"] },
    fill: ["none", "tozeroy", "tonexty"],
    fillcolor: colour,
    marker: { symbol: Object.keys(SYMBOLS), size: sizes, "color!": oneOrEach(colour), opacity: number, line: OUTLINE },
    text: oneOrEach(words),
    textposition: POSITION,
    textfont: FONT,
    cliponaxis: FLAG,
  },
  bar: {
    ...SERIES,
    width: sizes,
    "marker!": { "color!": oneOrEach(colour), line: OUTLINE, pattern: { "shape!": ["/"], "fgcolor!": colour } },
  },
  heatmap: {
    ...TRACE,
    "x!": evenlySpaced,
    "y!": evenlySpaced,
    "z!": (z) => z.dtype in ARRAY_TYPES && Boolean(z.shape),
    "zsmooth!": ["best"],
    "hoverinfo!": ["skip"],
    "colorscale!": listOf((stop) => number(stop[0]) && /^(#[\da-f]{6}|rgba?\([\d., ]+\))$/i.test(stop[1])),
    "colorbar!": { "title!": { "text!": words, "side!": ["right"] }, "thickness!": number, "outlinewidth!": [0] },
  },
};

/** @type {Rule} */
const AXIS = {
  type: ["linear", "log"],
  range: pair,
  rangemode: ["normal", "tozero"],
  fixedrange: FLAG,
  domain: pair,
  anchor: /^[xy]\d*$/,
  title: { text: words, standoff: number, font: FONT },
  nticks: number,
  tickvals: listOf(number),
  ticktext: listOf(words),
  tickformat: FORMAT,
  tickangle: [0],
  showticklabels: FLAG,
  "exponentformat!": ["power"],
  showgrid: FLAG,
  "gridcolor!": colour,
  showline: FLAG,
  "linecolor!": colour,
  "zeroline!": FLAG,
  zerolinecolor: colour,
  zerolinewidth: number,
  automargin: [false],
};

const PLACED = { xref: /^(paper|x\d*( domain)?)$/, yref: /^(paper|y\d*( domain)?)$/, name: anything, opacity: number };

/** @type {Rule} */
const SHAPE = {
  ...PLACED,
  "type!": ["line", "rect"],
  "x0!": number,
  "x1!": number,
  "y0!": number,
  "y1!": number,
  layer: ["above", "below"],
  line: LINE,
  fillcolor: colour,
  label: { text: words, textposition: POSITION, font: FONT },
};

/** @type {Rule} */
const ANNOTATION = {
  ...PLACED,
  "text!": words,
  "showarrow!": [false],
  "x!": number,
  "y!": number,
  xanchor: ["auto", "left", "center", "right"],
  yanchor: ["auto", "top", "middle", "bottom"],
  xshift: number,
  yshift: number,
  textangle: [0, 90, -90],
  font: FONT,
  bgcolor: colour,
};

/** @type {Record<string, Rule>} */
const LAYOUT = {
  "font!": { "family!": words, "size!": number, "color!": colour },
  "paper_bgcolor!": colour,
  "plot_bgcolor!": colour,
  "margin!": { "l!": number, "r!": number, "t!": number, "b!": number, autoexpand: FLAG },
  "showlegend!": FLAG,
  "legend!": {
    "orientation!": ["h"],
    "traceorder!": ["normal"],
    "x!": [0],
    "y!": (y) => y >= 1,
    "yanchor!": ["bottom"],
    "bgcolor!": ["rgba(0,0,0,0)"],
  },
  hovermode: ["closest", "x"],
  barmode: ["overlay"],
  bargap: number,
  shapes: Array.isArray,
  annotations: Array.isArray,
  meta: anything,
};

/**
 * @param {any} value
 * @param {Rule | undefined} rule
 * @param {string} path
 * @returns {string | undefined} The path of the first attribute that breaks the rule.
 */
function breach(value, rule, path) {
  if (!rule || value === null || value === undefined) return path;
  if (typeof rule === "function") return rule(value) ? undefined : path;
  if (Array.isArray(rule)) return rule.includes(value) ? undefined : path;
  if (rule instanceof RegExp) return typeof value === "string" && rule.test(value) ? undefined : path;
  if (typeof value !== "object") return path;
  for (const name in rule) if (name.endsWith("!") && !(name.slice(0, -1) in value)) return `${path}.${name.slice(0, -1)}`;
  for (const name in value) {
    const found = breach(value[name], rule[name] ?? rule[`${name}!`], `${path}.${name}`);
    if (found) return found;
  }
  return undefined;
}

/**
 * Attributes that the canvas knows one by one, but not in this combination.
 * @param {Part} trace
 * @param {Figure} figure
 */
function clash(trace, { data, layout }) {
  const axes = axisNames(trace).map((name) => layout[axisKey(name)]);
  if (axes.includes(undefined)) return "axis";
  const { type = "scatter", mode, line, marker } = trace;
  if (type === "scatter") {
    if (mode.includes("lines") && line?.width !== 0 && !line?.color) return "line.color";
    if (mode.includes("markers") && !marker) return "marker";
    return (trace.fill ?? "none") !== "none" && !trace.fillcolor ? "fillcolor" : undefined;
  }
  const others = data.filter((other) => other !== trace && other.type === type);
  if (axes[0].type === "log") return "xaxis";
  if (type === "bar")
    return !layout.barmode && others.some((other) => axisNames(other)[0] === axisNames(trace)[0]) ? "barmode" : undefined;
  const [rows, columns] = String(trace.z.shape).split(",").map(Number);
  const fits = rows === numbers(trace.y).length && columns === numbers(trace.x).length;
  return fits && !others.length && axes[1].type !== "log" ? undefined : "z";
}

/**
 * @param {Part} part A shape or an annotation.
 * @param {Part} layout
 */
function misplaced(part, layout) {
  if (part.label && part.type !== "rect") return "label";
  return ["xref", "yref"].find((key) => {
    const [name, domain] = (part[key] ?? key[0]).split(" ");
    const axis = layout[axisKey(name)];
    // plotly.js widens an automatic range to fit an annotation's text.
    return name !== "paper" && (!axis || ("text" in part && !domain && !axis.range));
  });
}

/**
 * @param {Figure} figure
 * @returns {string | undefined} The first attribute that only plotly.js can draw, such as "data[2].error_y".
 */
export function unsupported(figure) {
  const { data, layout } = figure;
  const axes = Object.keys(layout).filter((key) => /^[xy]axis\d*$/.test(key));
  const rules = { "xaxis!": AXIS, "yaxis!": AXIS, ...Object.fromEntries(axes.map((key) => [key, AXIS])), ...LAYOUT };
  /**
   * @param {string} path
   * @param {Part[] | undefined} parts
   * @param {(part: Part) => Rule} ruleFor
   * @param {(part: Part) => string | undefined} conflictIn
   */
  const among = (path, parts, ruleFor, conflictIn) => {
    for (const [k, part] of (parts ?? []).entries()) {
      const found = breach(part, ruleFor(part), "") ?? conflictIn(part)?.replace(/^/, ".");
      if (found !== undefined) return `${path}[${k}]${found}`;
    }
    return undefined;
  };
  return (
    breach(layout, rules, "layout") ??
    axes.map((key) => layout[key].anchor).find((name) => name && !layout[axisKey(name)]) ??
    among(
      "data",
      data,
      (trace) => TRACES[trace.type ?? "scatter"],
      (trace) => clash(trace, figure),
    ) ??
    among(
      "layout.shapes",
      layout.shapes,
      () => SHAPE,
      (part) => misplaced(part, layout),
    ) ??
    among(
      "layout.annotations",
      layout.annotations,
      () => ANNOTATION,
      (part) => misplaced(part, layout),
    )
  );
}
