import { call } from "./api.js";
import { byId, element } from "./dom.js";

/**
 * @typedef {{answers: number, median_millis: number | null, comparisons: number, agreements: number}} Performance
 * @typedef {{queued: number, leased: number, decided: number, everyone: Performance,
 *   reviewers: Record<string, Performance>}} Overview
 */

export async function showOverview() {
  /** @type {Overview} */
  const { queued, leased, decided, everyone, reviewers } = await (await call("overview")).json();
  const figures = [
    ["In the queue", queued.toLocaleString()],
    ["With a reviewer", leased.toLocaleString()],
    ["Decided", decided.toLocaleString()],
    ["Median time", time(everyone)],
    ["Agreement", agreement(everyone)],
  ];
  byId("figures").replaceChildren(
    ...figures.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );
  const rows = Object.entries(reviewers).map(([name, each]) => {
    const cells = [each.answers.toLocaleString(), time(each), agreement(each)].map((text) => element("td", {}, text));
    return element("tr", {}, element("th", { scope: "row" }, element("bdi", {}, name)), ...cells);
  });
  byId("team").replaceChildren(...rows);
}

/** @param {Performance} performance */
const time = ({ median_millis }) => (median_millis === null ? "–" : `${(median_millis / 1000).toFixed(1)} s`);

/** Known only where a pair had several votes. @param {Performance} performance */
const agreement = ({ agreements, comparisons }) =>
  comparisons === 0 ? "–" : `${Math.round((100 * agreements) / comparisons)}%`;
