/** @import {Act, Card} from "./api.js" */
/** @import {Desk} from "./desk.js" */
import { describeCard, labelsOf, renderCard } from "./card.js";
import { byId, inputById, isolated, setText } from "./dom.js";
import { isFinished, showIdle } from "./idle.js";
import { onKeys } from "./keys.js";

/** @type {Record<string, Act["action"]>} */
const KEYS = { s: "same", d: "different", u: "unsure", k: "skip", z: "undo" };
const PAST = { same: "same", different: "different", unsure: "unsure", skip: "skipped", undo: "undone", note: "a note" };

/** Shows the desk's first card and takes answers to it. @param {Desk} desk */
export function startReview(desk) {
  /** @type {Card | undefined} */
  let shown;
  let shownAt = 0;
  /** Rendered ahead, so that the next card's images are there too. @type {Map<number, HTMLElement>} */
  let tables = new Map();
  /** As they were sent, for a card that comes back. @type {Map<number, string>} */
  const notes = new Map();
  const note = inputById("note");

  const act = (/** @type {Act["action"]} */ action) => {
    if (byId(action).ariaDisabled === "true") return;
    const isNew = shown && action !== "undo" && note.value !== (notes.get(shown.id) ?? "");
    if (shown && isNew) notes.set(shown.id, note.value);
    desk.act(action, performance.now() - shownAt, isNew ? note.value : undefined);
  };
  for (const action of Object.values(KEYS)) byId(action).addEventListener("click", () => act(action));
  onKeys("review", {
    ...Object.fromEntries(Object.entries(KEYS).map(([key, action]) => [key, () => act(action)])),
    c: () => {
      const context = byId("card").querySelector(".context");
      if (context?.toggleAttribute("open")) context.scrollIntoView({ block: "nearest" });
    },
    n: () => note.focus(),
  });
  // So that the letter keys answer again.
  note.addEventListener("keydown", ({ key, isComposing }) => !isComposing && ["Enter", "Escape"].includes(key) && note.blur());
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
      note.value = (card && notes.get(card.id)) ?? "";
      setText("guidelines-text", card?.guidelines ?? "");
      byId("guidelines").hidden = !card?.guidelines;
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
function showSaved({ latest, outbox, isHeard }) {
  if (!latest) return setText("saved", "");
  const pair = labelsOf(latest.card).map(isolated).join(" and ");
  const late = isHeard || !latest.act.seen ? "" : " for the next run";
  setText("saved", outbox.length > 0 ? "Saving…" : `Saved${late} as ${PAST[latest.act.action]}: ${pair}`);
}
