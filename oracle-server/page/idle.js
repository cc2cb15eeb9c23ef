/** @import {Desk} from "./desk.js" */
import { byId, counted, element, setMessage, setText } from "./dom.js";

/** @typedef {{title: string, lines?: string[], button?: string, link?: [string, string]}} Notice */

/** @param {Desk} desk */
export function isFinished({ progress, hasSeenJob, outbox }) {
  if (!progress || progress.jobs > 0 || progress.is_attended || progress.is_browsable) return false;
  return (hasSeenJob || progress.ending !== null) && outbox.length === 0;
}

/** Says why there is no pair to answer. @param {Desk} desk */
export function showIdle(desk) {
  const { title, lines = [], button = "", link = ["", ""] } = noticeFor(desk);
  setText("idle-title", title);
  if (byId("idle-text").textContent !== lines.join("")) {
    byId("idle-text").replaceChildren(...lines.filter(Boolean).map((line) => element("p", {}, line)));
  }
  setMessage("idle-button", button);
  setMessage("idle-link", link[0]);
  byId("idle-link").setAttribute("href", link[1]);
}

/** @param {Desk} desk @returns {Notice} */
function noticeFor(desk) {
  const { progress, rights } = desk;
  if (isFinished(desk)) {
    const { ending } = progress ?? {};
    const saved = `All your answers are saved.${desk.isHeard ? "" : " The last came too late for this result, and counts from the next run."}`;
    if (!ending) return { title: "The job has gone", lines: [`It no longer asks, and did not say why. ${saved}`] };
    const title = ending.finished ? "All done" : "Stopped";
    return { title, lines: [`${ending.reason} ${saved}`, ending.effect, ending.next_step] };
  }
  if (desk.connection === "offline") {
    return { title: "Offline", lines: ["The next pair will appear when the server is back, or the run is started again."] };
  }
  if (!progress) return { title: "Connecting…" };
  if (desk.isPaused) {
    return { title: "Paused", lines: ["You were away, so your pairs went back to the queue."], button: "Continue" };
  }
  if (progress.jobs === 0 && !progress.is_attended) {
    const mayBrowse = progress.is_browsable && rights?.is_editor;
    const link = /** @type {Notice["link"]} */ (mayBrowse ? ["Browse the clusters", "#clusters"] : undefined);
    return { title: "Nothing to review yet", lines: ["Pairs will appear here when a job asks."], link };
  }
  if (progress.skipped > 0) {
    const lines = ["They wait for another reviewer, or for you."];
    return { title: "Only skipped pairs are left", lines, button: "Show them again" };
  }
  if (progress.disputes > 0 && rights?.is_arbiter) {
    const lines = [`Reviewers differ on ${counted(progress.disputes, "pair")}, which you can decide.`];
    return { title: "Disputes are waiting", lines, link: ["Settle them", "#disputes"] };
  }
  if (progress.waiting_for) return { title: "Somebody is missing", lines: [`The job cannot go on: ${progress.waiting_for}.`] };
  if (progress.undecided > 0) {
    const who = progress.disputes > 0 ? "their votes or an arbiter" : "their votes";
    return { title: "Waiting for other reviewers", lines: [`The open pairs need ${who} first.`] };
  }
  return { title: "Waiting for the job", lines: ["It is choosing the next pair, asking another oracle first, or finishing. You can still undo."] };
}
