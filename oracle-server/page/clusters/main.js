import { byId, element, inputById, setMessage } from "../dom.js";
import { onKeys } from "../keys.js";
import { showCluster, startCluster } from "./cluster.js";
import { showEdits, undoLatest } from "./edits.js";
import { addressOf, browsed, chooseJob } from "./job.js";
import { showList, startList } from "./list.js";

const NO_JOB = "No job is here to show its clusters. A running job shows them, and so does “clusterer browse” for a finished one.";

/** Counts the showings, so that a slow one does not draw over a later one. */
let showings = 0;

export function startClusters() {
  startList();
  startCluster();
  inputById("job").addEventListener("change", () => (location.hash = addressOf({ job: inputById("job").value })));
  onKeys("clusters", {
    "/": () => byId(byId("cluster").hidden ? "search-text" : "member-text").focus(),
    x: () => byId("cluster").hidden || byId("split").click(),
    m: () => byId("cluster").hidden || byId("merge").click(),
    z: undoLatest,
  });
}

/** @param {URLSearchParams} parameters */
export async function showClusters(parameters) {
  const showing = ++showings;
  const isCurrent = () => showing === showings;
  byId("clusters").ariaBusy = "true";
  try {
    const jobs = await chooseJob(parameters.get("job"));
    setMessage("no-job", jobs.length > 0 ? "" : NO_JOB);
    byId("browser").hidden = jobs.length === 0;
    if (jobs.length === 0) return;
    const options = jobs.map(({ id, dataset, records }) =>
      element("option", { value: id }, `${dataset || `…${id.slice(-8)}`}, ${records.toLocaleString()} records`),
    );
    byId("job").replaceChildren(...options);
    inputById("job").value = browsed.job.id;
    byId("job-choice").hidden = jobs.length === 1;
    byId("read-only").hidden = browsed.job.is_editable;
    await Promise.all([(parameters.has("record") ? showCluster : showList)(parameters, isCurrent), showEdits()]);
  } finally {
    if (isCurrent()) byId("clusters").ariaBusy = null;
  }
}
