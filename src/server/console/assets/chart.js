// Bar and line charts of a result's numbers.

import { isNumeric, isTemporal, numberOf, textOf } from "./cells.js";
import { field, h, note, select, show, svg } from "./dom.js";
import { count, shortened } from "./format.js";

const MOST_BARS = 200;
const MOST_SERIES = 6;
const MOST_CHOICES = 40;
/** With more points than this, a line has no dots. */
const MOST_DOTS = 100;
const MARGIN = { top: 12, right: 20, bottom: 30 };
const CHARACTER = 7;

function rangeOf(lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists)
    for (const value of list) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

/** Round values from at most `low` to at least `high`. */
function ticksOf(low, high) {
  const rough = high / 5 - low / 5 > Math.abs(high) * 1e-13 ? high / 5 - low / 5 : Math.abs(high) / 5 || 1;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough * 0.999);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.max(2, Math.ceil(high / step) - first + 1) }, (_, at) => (first + at) * step);
}

const tickText = (value) =>
  value && (Math.abs(value) >= 1e15 || Math.abs(value) < 1e-6)
    ? Number(value.toPrecision(14)).toExponential()
    : (value + 0).toLocaleString("en-US", { maximumSignificantDigits: 14 });

const scale = (low, high, from, to) => (value) =>
  high > low ? from + ((value / 2 - low / 2) / (high / 2 - low / 2)) * (to - from) : (from + to) / 2;

/** Each row with its label and its place along the axis. A line over numbers or times is drawn to scale. */
function pointsOf({ columns, rows }, kind, along) {
  const type = columns[along]?.type ?? "";
  const place = isNumeric(type) ? numberOf : (cell) => Date.parse(textOf(cell));
  const isScaled = kind === "line" && (isNumeric(type) || isTemporal(type));
  const point = (row, at) => ({
    row,
    label: along < 0 ? count(at + 1) : (textOf(row[along]) ?? "NULL"),
    x: isScaled ? place(row[along]) : at,
  });
  const points = (kind === "bar" ? rows.slice(0, MOST_BARS) : rows).map(point);
  return points.filter(({ x }) => Number.isFinite(x)).sort((a, b) => a.x - b.x);
}

function axisLabels(points, xOf, width, y) {
  const longest = Math.min(25, Math.max(...points.slice(0, MOST_BARS).map(({ label }) => label.length)));
  const between = points.length > 1 ? (xOf(points.at(-1)) - xOf(points[0])) / (points.length - 1) : width;
  // A few long names are cut, rather than left out.
  const most = between >= 6 * CHARACTER ? Math.min(longest, Math.floor(between / CHARACTER) - 1) : longest;
  const labels = [];
  let free = 0;
  for (const point of points) {
    const half = (Math.min(point.label.length, most) * CHARACTER) / 2;
    const x = Math.min(width - half - CHARACTER, Math.max(half + CHARACTER, xOf(point)));
    if (x - half < free) continue;
    labels.push(svg("text", { x, y, "text-anchor": "middle" }, shortened(point.label, most)));
    free = x + half + (between < CHARACTER ? 5 * CHARACTER : CHARACTER - 1);
  }
  return labels;
}

function plot(result, { kind, along, series }, width, height) {
  const points = pointsOf(result, kind, along);
  const values = series.map((at) => points.map(({ row }) => numberOf(row[at])));
  const [low, high] = rangeOf(values);
  if (low > high) return note("There are no numbers to draw.");
  const ticks = kind === "bar" ? ticksOf(Math.min(0, low), Math.max(0, high)) : ticksOf(low, high);
  const [left, right] = [
    CHARACTER * Math.max(...ticks.map((tick) => tickText(tick).length)) + 16,
    width - MARGIN.right,
  ];
  const y = scale(ticks[0], ticks.at(-1), height - MARGIN.bottom, MARGIN.top);
  const band = kind === "bar" ? (right - left) / points.length : 16;
  const x = scale(points[0].x, points.at(-1).x, left + band / 2, right - band / 2);
  const title = (point, at) =>
    svg("title", null, `${point.label}\n${result.columns[at].name}: ${textOf(point.row[at])}`);
  const marks = (own, number) => {
    const each = (mark) =>
      points.map((point, at) => Number.isFinite(own[at]) && mark(x(point.x), y(own[at]), title(point, series[number])));
    if (kind === "bar") {
      const bar = Math.min(64, (band * 0.8) / series.length);
      const offset = (number - series.length / 2) * bar;
      return each((x, top, title) =>
        svg("rect", { x: x + offset, y: Math.min(top, y(0)), width: bar, height: Math.abs(top - y(0)) }, title),
      );
    }
    // A missing value breaks the line.
    const step = (point, at) =>
      Number.isFinite(own[at])
        ? `${Number.isFinite(own[at - 1]) ? "L" : "M"}${x(point.x).toFixed(1)} ${y(own[at]).toFixed(1)}h0`
        : "";
    const dots = points.length <= MOST_DOTS && each((cx, cy, title) => svg("circle", { cx, cy, r: 3.5 }, title));
    return [svg("path", { d: points.map(step).join("") }), dots];
  };
  const rule = (tick) => [
    svg("line", { x1: left, x2: right, y1: y(tick), y2: y(tick) }),
    svg("text", { x: left - 8, y: y(tick) + 4, "text-anchor": "end" }, tickText(tick)),
  ];
  const names = series.map((at) => result.columns[at].name).join(", ");
  return svg(
    "svg",
    {
      width,
      height,
      role: "img",
      "aria-label": `A ${kind} chart of ${names} by ${result.columns[along]?.name ?? "row"}`,
    },
    ticks.map(rule),
    axisLabels(points, (point) => x(point.x), width, height - 10),
    values.map((own, number) => svg("g", { class: `series series-${number}` }, marks(own, number))),
  );
}

export function chart(result) {
  const { columns, rows } = result;
  const numeric = [...columns.keys()].filter((at) => isNumeric(columns[at].type)).slice(0, MOST_CHOICES);
  if (!numeric.length || !rows.length) return note("A chart needs rows, and a column of numbers.");
  const first =
    columns.length > 1
      ? Math.max(
          0,
          columns.findIndex((column) => !isNumeric(column.type)),
        )
      : -1;
  const kind = select([
    ["bar", "Bars"],
    ["line", "Lines"],
  ]);
  const along = select([[-1, "Row number"], ...columns.map((column, at) => [at, shortened(column.name, 40)])]);
  [kind.value, along.value] = [rows.length > MOST_BARS || isTemporal(columns[first]?.type) ? "line" : "bar", first];
  const shown = numeric.filter((at) => at !== first).slice(0, 2);
  const boxes = numeric.map((at) => h("input", { type: "checkbox", checked: shown.includes(at) }));
  const legend = boxes.map((box, number) => h("label", null, box, shortened(columns[numeric[number]].name, 40)));
  const [area, remark] = [h("div", { class: "plot" }), h("span", { class: "muted" })];

  function draw() {
    const series = numeric.filter((_, number) => boxes[number].checked);
    boxes.forEach((box, number) => {
      box.disabled = !box.checked && series.length === MOST_SERIES;
      legend[number].className = `check series-${series.indexOf(numeric[number])}`;
    });
    show(
      remark,
      kind.value === "bar" && rows.length > MOST_BARS && `The first ${MOST_BARS} of ${count(rows.length)} rows`,
    );
    const choice = { kind: kind.value, along: Number(along.value), series };
    if (area.clientWidth) show(area, plot(result, choice, area.clientWidth, area.clientHeight));
  }

  new ResizeObserver(draw).observe(area);
  return h(
    "div",
    { class: "chart" },
    h("div", { class: "controls", onchange: draw }, field("Draw", kind), field("by", along), legend, remark),
    area,
  );
}
