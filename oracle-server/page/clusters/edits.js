/** @import {Edit} from "./job.js" */
import { Refusal, call, explain } from "../api.js";
import { button, byId, element, isolated, setMessage, timeElement } from "../dom.js";
import { addressOf, ask, jobPath } from "./job.js";

const PAGE = 20;

/** What the key for undo takes back, latest last. @type {Edit[]} */
let made = [];
let isBusy = false;

/** Asks for a split or a merge, and then shows its cluster. @param {object} query */
export function edit(query) {
  return change(async () => {
    /** @type {{edit: Edit}} */
    const { edit } = await ask(query);
    made.push(edit);
    return [edit, `Saved. ${edit.description}.`];
  });
}

export function undoLatest() {
  const latest = made.at(-1);
  if (latest) undo(latest);
}

/** @param {Edit} edit */
function undo(edit) {
  return change(async () => {
    await call(`edits/${encodeURIComponent(edit.id)}/undo`, {});
    made = made.filter(({ id }) => id !== edit.id);
    return [edit, `Undone: ${edit.description}.`];
  });
}

/** One at a time, as the second would be about clusters that are gone. @param {() => Promise<[Edit, string]>} work */
async function change(work) {
  if (isBusy) return;
  isBusy = true;
  setMessage("problem", "");
  showStatus("Saving…");
  try {
    const [edit, status] = await work();
    // The job replies only once it has taken the edit.
    const late = await ask({ record_id: edit.record_id }).then(
      ({ trouble }) => (trouble ? " The output does not have it yet." : ""),
      () => " The job may have ended first; its next run will have this.",
    );
    showStatus(status + late, made.at(-1) === edit);
    history.pushState(null, "", addressOf({ record: edit.record_id }));
  } catch (error) {
    showStatus(`${error instanceof Refusal ? "Nothing was changed." : "It may not be saved."} ${explain(error)}`);
  } finally {
    isBusy = false;
  }
  dispatchEvent(new HashChangeEvent("hashchange"));
}

/** @param {string} text */
function showStatus(text, offersUndo = false) {
  byId("edit-status").textContent = text;
  byId("edit-bar").classList.add("filled");
  byId("undo-edit").hidden = !offersUndo;
  byId("undo-edit").onclick = undoLatest;
}

/** Lists the job's edits from the newest, or adds those after so many. */
export async function showEdits(offset = 0) {
  /** @type {Edit[]} */
  const edits = await (await call(jobPath(`/edits?offset=${offset}`))).json();
  if (offset === 0) byId("edit-list").replaceChildren();
  byId("edit-list").append(...edits.map(renderEdit));
  byId("edits").hidden = byId("edit-list").children.length === 0;
  byId("edits-more").hidden = edits.length < PAGE;
  byId("edits-more").onclick = () => showEdits(offset + PAGE).catch((error) => setMessage("problem", explain(error)));
}

/** @param {Edit} edit */
function renderEdit(edit) {
  const link = element("a", { href: addressOf({ record: edit.record_id }), dir: "auto" }, edit.description);
  const undone = edit.undone_by ? `; undone by ${isolated(edit.undone_by)}` : "";
  const overridden = edit.overridden ? "; a later edit overrides it for some records" : "";
  const about = element("span", { class: "muted" }, `${isolated(edit.made_by)}${undone}${overridden}`);
  const time = edit.made_unix_millis > 0 ? [timeElement(edit.made_unix_millis)] : [];
  const text = element("span", {}, undone ? element("s", {}, link) : link, element("br", {}), ...time, about);
  return element("li", {}, text, ...(undone ? [] : [button("Undo", () => undo(edit), { "aria-label": `Undo: ${edit.description}` })]));
}
