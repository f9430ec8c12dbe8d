// The chosen portfolio: its figures and its holdings.

import { riskOf } from "./curves.js";
import { byId, html } from "./dom.js";
import { percent } from "./units.js";

export function showPortfolio(view, index) {
  const { portfolios } = view.frontier;
  const portfolio = portfolios[index];
  byId("position").textContent = `${index + 1} of ${portfolios.length}`;
  byId("figures").replaceChildren(...figures(portfolio, view));
  const holdings = Object.entries(portfolio.weights).sort(([, a], [, b]) => b - a);
  byId("holdings").replaceChildren(...holdings.map(([name, weight]) => row(name, weight, view.series)));
}

function figures(portfolio, { risk, mean }) {
  const { standard_distance: distance, tracking_error: tracking, turnover, cost, source } = portfolio;
  const entries = [
    ["Expected return", mean.exact(portfolio.expected_return)],
    [risk.name, risk.exact(riskOf(portfolio))],
    ["Holdings", String(Object.keys(portfolio.weights).length)],
    distance && ["Extra risk", risk.exact(distance.volatility)],
    tracking !== undefined && ["Volatility", risk.exact(portfolio.volatility)],
    turnover !== undefined && ["Turnover", percent(turnover)],
    cost !== undefined && ["Cost", mean.exact(cost)],
    source && ["Found by", source],
  ];
  return entries.filter(Boolean).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
}

function row(name, weight, series) {
  const bar = html("span", { class: `bar ${series.classOf(name)}` });
  bar.style.width = `${100 * weight}%`;
  const heading = html("th", { scope: "row" }, html("bdi", {}, name), html("span", { class: "track" }, bar));
  return html("tr", {}, heading, html("td", {}, percent(weight)));
}
