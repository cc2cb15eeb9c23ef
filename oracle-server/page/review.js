/** @import {Act, Card} from "./api.js" */
/** @import {Desk} from "./desk.js" */
import { describeCard, labelsOf, renderCard } from "./card.js";
import { byId, isolated, setText } from "./dom.js";

/** @type {Record<string, Act["action"]>} */
const KEYS = { s: "same", d: "different", u: "unsure", k: "skip", z: "undo" };
const PAST = { same: "same", different: "different", unsure: "unsure", skip: "skipped", undo: "undone" };

/** Shows the desk's first card and takes answers to it. @param {Desk} desk */
export function startReview(desk) {
  /** @type {Card | undefined} */
  let shown;
  let shownAt = 0;
  /** Rendered ahead, so that the next card's images are there too. @type {Map<number, HTMLElement>} */
  let tables = new Map();
  const keys = /** @type {HTMLInputElement} */ (byId("keys"));

  const act = (/** @type {Act["action"]} */ action) => {
    if (byId(action).ariaDisabled !== "true") desk.act(action, performance.now() - shownAt);
  };
  for (const action of Object.values(KEYS)) byId(action).addEventListener("click", () => act(action));
  addEventListener("keydown", (event) => {
    // On a keyboard without Latin letters, the keys in the same places serve.
    const letter = /^[a-z]$/i.test(event.key) ? event.key : event.code.replace("Key", "");
    const action = KEYS[letter.toLowerCase()];
    const hasModifier = event.altKey || ((event.ctrlKey || event.metaKey) && action !== "undo");
    if (!action || hasModifier || event.repeat || !keys.checked || byId("review").hidden) return;
    event.preventDefault();
    act(action);
  });
  keys.checked = localStorage.getItem("samecluster-keys") !== "off";
  keys.addEventListener("change", () => localStorage.setItem("samecluster-keys", keys.checked ? "on" : "off"));
  byId("idle-button").addEventListener("click", () => desk.resume({ includeSkipped: !desk.isPaused }));
  byId("score").addEventListener("click", () => {
    const score = shown?.score ?? null;
    setText("score", score === null ? "The matcher did not list this pair" : `Score ${score.toPrecision(3)}`);
  });

  desk.addEventListener("change", () => {
    const card = desk.cards.at(0);
    tables = new Map(desk.cards.map((each) => [each.id, tables.get(each.id) ?? renderCard(each)]));
    if (card?.id !== shown?.id) {
      [shown, shownAt] = [card, performance.now()];
      byId("card").replaceChildren((card && tables.get(card.id)) ?? "");
      setText("score", "Show score");
      setText("spoken", card ? describeCard(card) : "");
      if (!byId("review").hidden) scrollTo(0, 0);
    }
    byId("question").hidden = !card;
    byId("idle").hidden = Boolean(card);
    for (const action of Object.values(KEYS)) {
      byId(action).ariaDisabled = String(action === "undo" ? desk.done.length === 0 || isFinished(desk) : !card);
    }
    if (!card) showIdle(desk);
    showProgress(desk);
    showSaved(desk);
  });
}

/** @param {Desk} desk */
export const isFinished = (desk) => desk.hasSeenJob && desk.progress?.jobs === 0 && desk.outbox.length === 0;

/** @param {Desk} desk */
function showIdle(desk) {
  const [title, text, button] = idleState(desk);
  setText("idle-title", title);
  setText("idle-text", text);
  setText("idle-button", button ?? "");
  byId("idle-button").hidden = !button;
}

/** @param {Desk} desk @returns {[string, string, string?]} */
function idleState(desk) {
  const { progress } = desk;
  if (isFinished(desk)) return ["All done", "No job needs more answers. Thank you: all of yours are saved."];
  if (desk.connection === "offline") return ["Offline", "The next pair will appear when the server is back."];
  if (!progress) return ["Connecting…", ""];
  if (desk.isPaused) return ["Paused", "You were away, so your pairs went back to the queue.", "Continue"];
  if (progress.jobs === 0) return ["Nothing to review yet", "Pairs will appear here when a job asks."];
  if (progress.skipped > 0) {
    return ["Only skipped pairs are left", "They wait for another reviewer, or for you.", "Show them again"];
  }
  if (progress.undecided > 0) return ["Waiting for other reviewers", "The open pairs need their votes first."];
  return ["Waiting for the job", "It is choosing the next pair or finishing. You can still undo."];
}

/** @param {Desk} desk */
function showProgress({ progress }) {
  const bar = /** @type {HTMLProgressElement} */ (byId("progress-bar"));
  bar.hidden = !progress?.jobs || progress.budget === null;
  if (!progress?.jobs) return setText("progress-text", "");
  [bar.max, bar.value] = [progress.budget || 1, progress.answered];
  const budget = progress.budget === null ? "" : ` of at most ${progress.budget.toLocaleString()}`;
  const jobs = progress.jobs > 1 ? ` in ${progress.jobs} jobs` : "";
  setText("progress-text", `${progress.answered.toLocaleString()}${budget} answered${jobs}`);
}

/** @param {Desk} desk */
function showSaved({ latest, outbox }) {
  if (!latest) return setText("saved", "");
  const pair = labelsOf(latest.card).map(isolated).join(" and ");
  setText("saved", outbox.length > 0 ? "Saving…" : `Saved as ${PAST[latest.act.action]}: ${pair}`);
}
