// A solved job: both charts and the chosen portfolio, kept in step.

import { rangeAround } from "./axes.js";
import { pointOf, riskOf, runsOf } from "./curves.js";
import { byId, html } from "./dom.js";
import { drawFrontier } from "./frontier-chart.js";
import { showPortfolio } from "./portfolio.js";
import { counted, unitsOf } from "./units.js";
import { drawWeights, seriesOf } from "./weights-chart.js";

const LEAST_WIDTH = 140;

const slider = byId("pick");
let view = null;
let markers = [];

export function showResult(job, frontier) {
  view = viewOf(job, frontier);
  byId("summary").replaceChildren(...summary(job.input, frontier));
  slider.max = frontier.portfolios.length - 1;
  slider.value = Math.floor(slider.max / 2);
  draw();
}

function viewOf(job, frontier) {
  const units = unitsOf(job.input);
  const [runs, standard] = [runsOf(frontier.segments), runsOf(frontier.standard_frontier.segments)];
  const [subject, context] = [runs.flat(), standard.flat().concat(frontier.single_assets.map(pointOf))];
  const axis = (name, column) => {
    const range = rangeAround(
      subject.map((point) => point[column]),
      context.map((point) => point[column]),
      0.04,
    );
    const exact = (value) => units.write(value, (range[1] - range[0]) / 500);
    return { name, range, exact, title: units.heading(name), write: units.write };
  };
  const risk = axis("tracking_error" in frontier.portfolios[0] ? "Tracking error" : "Volatility", 0);
  const mean = axis("Expected return", 1);
  const read = (item) =>
    `a return of ${mean.exact(item.expected_return)} at a ${risk.name.toLowerCase()} of ${risk.exact(riskOf(item))}`;
  // A frontier made only of points is all gaps.
  const gaps = frontier.segments.every(({ isolated }) => isolated) ? [] : frontier.gaps;
  return { frontier, runs, standard, gaps, risk, mean, read, series: seriesOf(frontier.segments) };
}

function summary(input, frontier) {
  const facts = [
    counted(frontier.assets.length, "asset"),
    input?.rows_used && `${counted(input.rows_used, "row")} of ${input.source}`,
    input?.first_date && `${input.first_date} to ${input.last_date}`,
    input?.rows_dropped && `${counted(input.rows_dropped, "row")} dropped`,
    `${frontier.proven_optimal ? "proven optimal" : "best found"} in ${frontier.solve_seconds.toFixed(2)} s`,
  ];
  return facts.filter(Boolean).flatMap((fact, index) => [index ? " · " : "", html("span", {}, fact)]);
}

function draw() {
  if (byId("frontier-chart").getBoundingClientRect().width < LEAST_WIDTH) return;
  markers = [drawFrontier(view, pick), drawWeights(view, pick)];
  pick(slider.valueAsNumber);
}

function pick(index) {
  slider.value = index;
  slider.setAttribute("aria-valuetext", view.read(view.frontier.portfolios[index]));
  for (const mark of markers) mark(index);
  showPortfolio(view, index);
}

slider.addEventListener("input", () => pick(slider.valueAsNumber));
new ResizeObserver(draw).observe(byId("frontier-chart"));
