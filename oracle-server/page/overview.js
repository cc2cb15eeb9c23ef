import { call } from "./api.js";
import { byId, element, setMessage } from "./dom.js";

/**
 * @typedef {{answers: number, median_millis: number | null, comparisons: number, agreements: number}} Performance
 * @typedef {{queued: number, leased: number, decided: number, disputes: number, everyone: Performance,
 *   reviewers: Record<string, Performance>}} Overview
 */

/** @param {boolean} isArbiter Whether the figures may lead to the pairs behind them. */
export async function showOverview(isArbiter) {
  /** @type {Overview} */
  const { queued, leased, decided, disputes, everyone, reviewers } = await (await call("overview")).json();
  // Drawing it again would take the focus from a link.
  if (byId("overview").contains(document.activeElement) && document.activeElement?.matches("a")) return;
  const linked = (/** @type {string} */ text, /** @type {string} */ href) => (isArbiter ? element("a", { href }, text) : text);
  const agreementOf = (/** @type {Performance} */ performance, reviewer = "") =>
    performance.agreements < performance.comparisons
      ? linked(agreement(performance), `#disputes?${new URLSearchParams({ settled: "1", reviewer })}`)
      : agreement(performance);
  const hint = isArbiter ? "An agreement figure leads to the pairs behind it." : "An arbiter can see the pairs behind these figures.";
  setMessage("overview-hint", everyone.agreements < everyone.comparisons ? hint : "");
  const figures = [
    ["In the queue", queued.toLocaleString()],
    ["With a reviewer", leased.toLocaleString()],
    ["Decided", decided.toLocaleString()],
    ["Median time", time(everyone)],
    ["Agreement", agreementOf(everyone)],
    ["In dispute", disputes > 0 ? linked(disputes.toLocaleString(), "#disputes") : "0"],
  ];
  byId("figures").replaceChildren(
    ...figures.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );
  const rows = Object.entries(reviewers).map(([name, each]) => {
    const cells = [each.answers.toLocaleString(), time(each), agreementOf(each, name)].map((text) => element("td", {}, text));
    return element("tr", {}, element("th", { scope: "row" }, element("bdi", {}, name)), ...cells);
  });
  byId("team").replaceChildren(...rows);
}

/** @param {Performance} performance */
const time = ({ median_millis }) => (median_millis === null ? "–" : `${(median_millis / 1000).toFixed(1)} s`);

/** Known only where a pair had several votes. @param {Performance} performance */
const agreement = ({ agreements, comparisons }) =>
  comparisons === 0 ? "–" : `${Math.round((100 * agreements) / comparisons)}%`;
