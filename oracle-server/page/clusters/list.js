/** @import {Summary} from "./job.js" */
import { byId, counted, element, inputById, setText } from "../dom.js";
import { onArrows } from "../keys.js";
import { addressOf, ask, percent } from "./job.js";

const PAGE = 25;

/** Where a cluster's way back leads. */
export let listAddress = "#clusters";

export function startList() {
  const search = () => {
    const address = addressOf({ text: inputById("search-text").value, order: inputById("search-order").value });
    if (location.hash === address) dispatchEvent(new HashChangeEvent("hashchange"));
    else location.hash = address;
  };
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    search();
  });
  byId("search-order").addEventListener("change", search);
  onArrows(byId("found"), "a");
}

/** @param {URLSearchParams} parameters @param {() => boolean} isCurrent */
export async function showList(parameters, isCurrent) {
  const [text, order, offset] = [parameters.get("text") ?? "", parameters.get("order") ?? "doubt", Number(parameters.get("offset"))];
  /** @type {{list: {total: number, clusters: Summary[]}}} */
  const { list } = await ask({ search: { text, order, offset } });
  if (!isCurrent()) return;
  const hadCluster = !byId("cluster").hidden;
  [byId("cluster-list").hidden, byId("cluster").hidden] = [false, true];
  if (document.activeElement !== byId("search-text")) inputById("search-text").value = text;
  inputById("search-order").value = order;
  listAddress = addressOf({ text, order, offset: String(offset) });
  const range = list.total > PAGE ? `; showing ${offset + 1} to ${offset + list.clusters.length}` : "";
  setText("found-count", `${counted(list.total, "cluster")}${text.trim() ? " found" : ""}${range}`);
  byId("found").replaceChildren(...list.clusters.map(renderRow));
  byId("found-table").hidden = list.total === 0;
  showPager("found", { offset, page: PAGE, total: list.total }, (offset) => addressOf({ text, order, offset }));
  if (hadCluster) byId("clusters-title").focus();
}

/**
 * @param {string} name
 * @param {{offset: number, page: number, total: number}} position
 * @param {(offset: string) => string} address
 */
export function showPager(name, { offset, page, total }, address) {
  byId(`${name}-previous`).hidden = offset === 0;
  byId(`${name}-previous`).setAttribute("href", address(String(Math.max(0, offset - page))));
  byId(`${name}-next`).hidden = offset + page >= total;
  byId(`${name}-next`).setAttribute("href", address(String(offset + page)));
}

/** @param {Summary} summary */
export function renderTitle({ handle, name, label }) {
  const link = element("a", { href: addressOf({ record: handle.record_id }) }, "Cluster ", element("bdi", {}, name));
  return [link, " ", element("bdi", { class: "label" }, label || `record ${handle.record_id}`)];
}

/** @param {Summary} summary */
function renderRow(summary) {
  const figures = [summary.size.toLocaleString(), percent(summary.doubt), summary.difference?.toLocaleString() ?? "–"];
  return element("tr", {}, element("th", { scope: "row" }, ...renderTitle(summary)), ...figures.map((text) => element("td", {}, text)));
}
