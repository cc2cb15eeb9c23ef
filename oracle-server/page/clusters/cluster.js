/** @import {Detail, Summary} from "./job.js" */
import { byId, counted, inputById, isolated, setMessage, setText } from "../dom.js";
import { onArrows } from "../keys.js";
import { showCohesion } from "./cohesion.js";
import { edit } from "./edits.js";
import { addressOf, ask, browsed, percent } from "./job.js";
import { listAddress, showPager } from "./list.js";
import { showRecords } from "./records.js";

const PAGE = 50;

/** @type {Summary | null} */
let shown = null;
/** The ids of its ticked records, on any page. @type {Set<string>} */
const ticked = new Set();
/** The cluster that waits for another to be merged with, and its job. @type {{job: string, summary: Summary} | null} */
let picked = null;

export function startCluster() {
  onArrows(byId("members"), "input");
  byId("member-search").addEventListener("submit", (event) => {
    event.preventDefault();
    if (shown) location.hash = addressOf({ record: shown.handle.record_id, text: inputById("member-text").value });
  });
  byId("split").addEventListener("click", () => {
    if (shown && byId("split").ariaDisabled !== "true") edit({ split: { cluster: shown.handle, record_ids: [...ticked] } });
  });
  byId("merge").addEventListener("click", () => {
    if (!shown || !browsed.job.is_editable) return;
    if (picked && !isPicked(shown)) {
      edit({ merge: { clusters: [shown.handle, picked.summary.handle] } });
      picked = null;
    } else {
      picked = picked ? null : { job: browsed.job.id, summary: shown };
    }
    showActions();
  });
  byId("unpick").addEventListener("click", () => {
    picked = null;
    showActions();
  });
}

/** @param {URLSearchParams} parameters @param {() => boolean} isCurrent */
export async function showCluster(parameters, isCurrent) {
  const [record, text, seam] = ["record", "text", "seam"].map((name) => parameters.get(name) ?? "");
  const offset = Number(parameters.get("offset"));
  /** @type {{cluster: Detail}} */
  const { cluster } = await ask({ lookup: { record_id: record, text, seam, offset } });
  if (!isCurrent()) return;
  const { summary, found } = cluster;
  const isAnother = summary.handle.version !== shown?.handle.version;
  const isArrival = isAnother || byId("cluster").hidden || seam !== "";
  if (isAnother) ticked.clear();
  if (picked?.job !== browsed.job.id) picked = null;
  shown = summary;
  [byId("cluster-list").hidden, byId("cluster").hidden] = [true, false];
  byId("back").setAttribute("href", listAddress);
  setText("cluster-title", `Cluster ${isolated(summary.name)}`);
  setText("cluster-facts", facts(summary));

  inputById("member-text").value = text;
  const range = found > PAGE ? `, showing ${offset + 1} to ${offset + cluster.records.length}` : "";
  const which = seam ? ` in the part around record ${isolated(seam)}` : text.trim() ? " found" : "";
  setText("member-count", `${counted(found, "record")}${which}${range}`);
  byId("all-members").hidden = found === summary.size;
  byId("all-members").setAttribute("href", addressOf({ record }));
  showRecords(cluster, ticked, showActions);
  showPager("members", { offset, page: PAGE, total: found }, (offset) => addressOf({ record, text, seam, offset }));
  showCohesion(cluster);
  showActions();
  if (isArrival) byId("cluster-title").focus();
}

/** @param {Summary} summary */
const isPicked = (summary) => picked?.summary.handle.version === summary.handle.version;

/** @param {Summary} summary */
function facts({ size, doubt, difference }) {
  const parts = [counted(size, "record")];
  if (doubt !== null && size > 1) parts.push(`${percent(doubt)} chance that its least sure merge is wrong`);
  if (difference === 0) parts.push("as thresholding has it");
  if (difference) parts.push(`thresholding decides ${counted(difference, "pair")} otherwise`);
  return parts.join(" · ");
}

function showActions() {
  if (!shown) return;
  byId("cluster-actions").hidden = !browsed.job.is_editable;
  byId("split").ariaDisabled = String(ticked.size === 0 || ticked.size === shown.size);
  const split = ticked.size > 1 ? `Split off these ${ticked.size.toLocaleString()}` : "Take this one out";
  setText("split-text", ticked.size === 0 ? "Tick records to split off" : split);
  const other = picked && `cluster ${isolated(picked.summary.name)}`;
  setText("merge-text", !other ? "Pick for a merge" : isPicked(shown) ? "Picked for a merge" : `Merge with ${other}`);
  setMessage("picked-text", other ? `You picked ${other}. Open another cluster to merge the two.` : "");
  byId("picked").hidden = !picked;
}
