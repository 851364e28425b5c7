// Paints the two live figures on a canvas, from the same description that plotly.js draws when the hand rests.
// It is several times quicker, and knows only what figures/paths.py and figures/distributions.py use.
const STRAY_PIXELS = 0.3 / devicePixelRatio;
const SUPERSCRIPTS = { "-": "⁻", ...Object.fromEntries([..."⁰¹²³⁴⁵⁶⁷⁸⁹"].entries()) };

const powerOfTen = (exponent) => `10${[...String(exponent)].map((digit) => SUPERSCRIPTS[digit]).join("")}`;

function tickLabel(value, step) {
  const size = Math.abs(value);
  if (size < step / 2) return "0";
  if (size >= 1e-4 && size < 1e4) return String(Number(value.toPrecision(14)));
  const [mantissa, exponent] = value.toExponential(13).split("e");
  return `${Number(mantissa)}×${powerOfTen(Number(exponent))}`;
}

// Values with their labels. The step is the one that plotly would choose.
function ticksOf({ range: [low, high], nticks, tickvals, ticktext }) {
  if (tickvals) return tickvals.map((value, k) => [value, ticktext[k]]);
  const rough = (high - low) / nticks;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([2, 5].find((size) => size > rough / decade) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => {
    const at = (first + k) * step;
    return [at, tickLabel(at, step)];
  });
}

function axesOf(layout, { width, height }) {
  const { l, r, t, b } = layout.margin;
  const paper = { x: (share) => l + share * (width - l - r), y: (share) => height - b - share * (height - t - b) };
  const axes = { paper };
  for (const [key, axis] of Object.entries(layout)) {
    if (!/^[xy]axis/.test(key)) continue;
    const [from, to] = (axis.domain ?? [0, 1]).map(paper[key[0]]);
    const [low, high] = axis.range;
    // Far outside its plot, a point's exact place no longer matters, and would overflow the canvas.
    const place = (at) => Math.max(-1e5, Math.min(1e5, from + ((at - low) / (high - low)) * (to - from)));
    const pixel = axis.type === "log" ? (value) => place(Math.log10(value)) : place;
    axes[key.replace("axis", "")] = { ...axis, from, to, pixel };
  }
  return axes;
}

function stroke(pen, path, { color, width, dash }) {
  const unit = Math.max(width, 3);
  pen.setLineDash({ dot: [unit, unit], dash: [3 * unit, 3 * unit] }[dash] ?? []);
  Object.assign(pen, { strokeStyle: color, lineWidth: width, lineJoin: "bevel" });
  pen.stroke(path);
}

function rule(pen, x0, y0, x1, y1, color, width = 1) {
  pen.fillStyle = color;
  pen.fillRect(Math.ceil(Math.min(x0, x1) - width / 2 - 0.5), Math.ceil(Math.min(y0, y1) - width / 2 - 0.5), Math.abs(x1 - x0) + width, Math.abs(y1 - y0) + width);
}

function write(pen, text, x, y, textAlign, textBaseline = "alphabetic") {
  Object.assign(pen, { textAlign, textBaseline });
  pen.fillText(text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&"), x, y);
}

function drawAxes(pen, axes, font) {
  for (const [name, axis] of Object.entries(axes)) {
    if (name === "paper") continue;
    const other = axes[axis.anchor ?? "x"];
    const ticks = axis.showticklabels === false ? [] : ticksOf(axis).map(([at, label]) => [axis.pixel(at), label]);
    if (name[0] === "x") rule(pen, axis.from, other.from + 0.5, axis.to, other.from + 0.5, axis.linecolor);
    else for (const [y] of ticks) rule(pen, other.from, y, other.to, y, axis.gridcolor);
    pen.fillStyle = font.color;
    for (const [at, label] of ticks) {
      if (name[0] === "x") write(pen, label, at, other.from + font.size + 1, "center");
      else write(pen, label, other.from - 1, at + 0.35 * font.size, "right");
    }
    if (axis.title.text) write(pen, axis.title.text, (axis.from + axis.to) / 2, other.from + 2 * font.size + 9, "center");
  }
}

// Painting costs by the segment, so points within `stray` pixels of a straight stretch are left out.
function pointsOf({ x, y, x0, dx }, across, up, stray) {
  const kept = [];
  let [fromX, fromY, lowest, highest] = [NaN, NaN, -Infinity, Infinity];
  let [hereX, hereY] = [across.pixel(x ? x[0] : x0), up.pixel(y[0])];
  for (let k = 1; k <= y.length; k++) {
    const nextX = across.pixel(x ? x[k] : x0 + k * dx);
    const nextY = up.pixel(y[k]);
    const slope = (nextY - fromY) / (nextX - fromX);
    lowest = Math.max(lowest, (hereY - stray - fromY) / (hereX - fromX));
    highest = Math.min(highest, (hereY + stray - fromY) / (hereX - fromX));
    // Any comparison with NaN fails, which keeps both ends and each side of a gap.
    if (!(fromX < hereX && hereX < nextX && lowest < slope && slope < highest)) {
      kept.push([(fromX = hereX), (fromY = hereY)]);
      lowest = -Infinity;
      highest = Infinity;
    }
    hereX = nextX;
    hereY = nextY;
  }
  return kept;
}

function pathThrough(points, stepped = false) {
  const path = new Path2D();
  let previous = null;
  for (const { 0: x, 1: y } of points) {
    if (Number.isNaN(x + y)) previous = null;
    else {
      if (previous === null) path.moveTo(x, y);
      else if (stepped) path.lineTo(x, previous);
      path.lineTo(x, (previous = y));
    }
  }
  return path;
}

function drawMarkers(pen, trace, points, font) {
  points.forEach(([x, y], k) => {
    const radius = (trace.marker.size[k] ?? trace.marker.size) / 2;
    const at = (corners) => corners.map(([dx, dy]) => [x + dx * radius, y + dy * radius]);
    pen.fillStyle = trace.marker.color;
    if (trace.marker.symbol !== "x") pen.fill(pathThrough(at([[-1.15, 0.5], [1.15, 0.5], [0, -1]])));
    else stroke(pen, pathThrough(at([[-0.8, -0.8], [0.8, 0.8], [NaN, NaN], [-0.8, 0.8], [0.8, -0.8]])), { color: trace.marker.color, width: 3 });
    pen.fillStyle = font.color;
    if (trace.text?.[k]) write(pen, trace.text[k], x + 1.25 * radius + 1, y + 1.25 * radius + 0.75 * font.size + 1, "left");
  });
}

function drawTraces(pen, data, axes, font) {
  let below = [];
  for (const trace of data) {
    const [across, up] = [axes[trace.xaxis ?? "x"], axes[trace.yaxis ?? "y"]];
    const stepped = trace.line.shape === "hv";
    const points = pointsOf(trace, across, up, stepped || trace.marker ? 0 : STRAY_PIXELS);
    pen.save();
    pen.beginPath();
    pen.rect(Math.round(across.from), Math.round(up.to), Math.round(across.to - across.from), Math.round(up.from) - Math.round(up.to));
    pen.clip();
    pen.globalAlpha = trace.opacity ?? 1;
    if (trace.fill) {
      const back = trace.fill === "tonexty" ? below.reverse() : [points.at(-1), points[0]].map(([x]) => [x, up.from]);
      pen.fillStyle = trace.fillcolor;
      pen.fill(pathThrough(points.concat(back).filter((point) => !Number.isNaN(point[0] + point[1])), stepped));
    }
    if (trace.line.width) stroke(pen, pathThrough(points, stepped), trace.line);
    pen.restore();
    if (trace.marker) drawMarkers(pen, trace, points, font);
    below = points;
  }
}

function drawRowLabel(pen, { text, font, xshift, y, textangle }, paper, family) {
  const [stem, index = ""] = text.replace(/<\/?b>|<\/sub>/g, "").split("<sub>");
  pen.save();
  pen.translate(paper.x(0) + xshift + (textangle ? font.size : 2), paper.y(y));
  pen.rotate((textangle * Math.PI) / 180);
  Object.assign(pen, { font: `bold ${font.size}px ${family}`, fillStyle: font.color });
  const start = textangle ? -pen.measureText(stem + index).width / 2 : 0;
  const end = start + pen.measureText(stem).width;
  write(pen, stem, start, 1, "left", "middle");
  pen.font = `bold ${0.7 * font.size}px ${family}`;
  write(pen, index, end, 0.3 * font.size, "left", "middle");
  pen.restore();
}

export function sketch(canvas, { data, layout }, size) {
  const [width, height] = [size.width, size.height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const [pen, axes, { font }] = [canvas.getContext("2d", { alpha: false }), axesOf(layout, size), layout];
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  Object.assign(pen, { fillStyle: layout.paper_bgcolor, font: `${font.size}px ${font.family}` });
  pen.fillRect(0, 0, size.width + 1, size.height + 1);
  drawAxes(pen, axes, font);
  drawTraces(pen, data, axes, font);
  for (const { x0, line } of layout.shapes ?? []) {
    rule(pen, axes.x.pixel(x0), axes.paper.y(0), axes.x.pixel(x0), axes.paper.y(1), line.color, Math.round(line.width));
  }
  for (const label of layout.annotations) drawRowLabel(pen, label, axes.paper, font.family);
}
