// Stacked weights against return, drawn exactly from the segments.

import { frame, pickByPointer, rangeAround } from "./axes.js";
import { byId, legendEntry, svg } from "./dom.js";
import { counted } from "./units.js";

const COLOURS = 14;
const OTHERS = "series-others";
const POINT_WIDTH = 3;

/** A class for each of the assets that weigh most along the curve, in the order in which they come and go. */
export function seriesOf(segments) {
  const pointWidth = (segments.at(-1).end_return - segments[0].start_return) / 300 || 1;
  const totals = new Map();
  for (const { assets, start_weights, end_weights, start_return, end_return } of segments) {
    assets.forEach((name, index) => {
      const area = (start_weights[index] + end_weights[index]) * (end_return - start_return || pointWidth);
      const [total, moment] = totals.get(name) ?? [0, 0];
      totals.set(name, [total + area, moment + area * start_return]);
    });
  }
  const heaviest = [...totals].sort(([, a], [, b]) => b[0] - a[0]).slice(0, COLOURS);
  heaviest.sort(([, a], [, b]) => a[1] / a[0] - b[1] / b[0]);
  const classes = new Map(heaviest.map(([name], index) => [name, `series-${index}`]));
  return { classes, classOf: (name) => classes.get(name) ?? OTHERS };
}

/** Returns a function that marks a portfolio, by its index. */
export function drawWeights({ frontier, gaps, series, mean }, onPick) {
  const chart = byId("weights-chart");
  const { segments, portfolios } = frontier;
  const across = { ...mean, range: rangeAround([segments[0].start_return, segments.at(-1).end_return], [], 0.004) };
  const plot = frame(chart, across, {
    range: [0, 1],
    title: "Weight",
    write: (share) => `${Math.round(100 * share)}%`,
  });
  const marker = svg("path", { class: "cursor", d: `M0 ${plot.top - 5}V${plot.bottom + 4}` });
  chart.replaceChildren(
    svg(
      "g",
      {},
      gaps.map((gap) => band(gap, plot)),
    ),
    plot.grid,
    ...areas(segments, series, plot),
    marker,
  );
  drawLegend(segments, gaps, series);
  const spots = portfolios.map((portfolio) => plot.x(portfolio.expected_return));
  pickByPointer(chart, spots, (spot, x) => Math.abs(spot - x), onPick);
  return (index) => marker.setAttribute("transform", `translate(${spots[index]} 0)`);
}

const band = ({ start_return: start, end_return: end }, { x, top, bottom }) =>
  svg("rect", { class: "gap", x: x(start), y: top, width: x(end) - x(start), height: bottom - top });

function areas(segments, series, { x, y }) {
  const outlines = new Map([...series.classes.values(), OTHERS].map((look) => [look, ""]));
  for (const segment of segments) {
    const spread = segment.isolated ? POINT_WIDTH / 2 : 0;
    const [left, right] = [x(segment.start_return) - spread, x(segment.end_return) + spread];
    const weights = weightsBySeries(segment, series);
    let [start, end] = [0, 0];
    for (const [look, outline] of outlines) {
      if (!weights.has(look)) continue;
      const base = `M${left} ${y(start)}L${right} ${y(end)}`;
      [start, end] = [start + weights.get(look)[0], end + weights.get(look)[1]];
      outlines.set(look, `${outline}${base}V${y(end)}L${left} ${y(start)}Z`);
    }
  }
  const names = [...series.classes.keys(), "Other assets"];
  return [...outlines].map(([look, d], index) =>
    svg("path", { class: `area ${look}`, d }, svg("title", {}, names[index])),
  );
}

function weightsBySeries(segment, series) {
  const weights = new Map();
  segment.assets.forEach((name, index) => {
    const [start, end] = weights.get(series.classOf(name)) ?? [0, 0];
    weights.set(series.classOf(name), [start + segment.start_weights[index], end + segment.end_weights[index]]);
  });
  return weights;
}

function drawLegend(segments, gaps, series) {
  const others = new Set(segments.flatMap(({ assets }) => assets)).size - series.classes.size;
  const entries = [...series.classes].map(([name, look]) => legendEntry(look, name));
  if (others) entries.push(legendEntry(OTHERS, counted(others, "other")));
  if (gaps.length) entries.push(legendEntry("gap", "Gap"));
  byId("weights-legend").replaceChildren(...entries);
}
