/** @import {Card, Verdict} from "./api.js" */
/** @import {Desk} from "./desk.js" */
import { VERDICTS, call, explain } from "./api.js";
import { labelsOf, renderCard } from "./card.js";
import { button, byId, element, isolated, setMessage, timeElement } from "./dom.js";

/** @typedef {{position: number, card: Card, verdict: Verdict, answered_at: number, note: string}} Entry */

const PAGE = 25;

/**
 * Lists the reviewer's answers from the newest, or adds those before a position.
 * @param {Desk} desk
 * @param {number} [before]
 */
export async function showHistory(desk, before) {
  const list = byId("history-list");
  if (!before) {
    list.replaceChildren();
    byId("history-empty").hidden = byId("history-more").hidden = true;
  }
  /** @type {Entry[]} */
  const entries = await (await call(before ? `history?before=${before}` : "history")).json();
  if (!before) list.replaceChildren();
  list.append(...entries.map((entry) => renderEntry(desk, entry)));
  byId("history-empty").hidden = list.children.length > 0;
  byId("history-more").hidden = entries.length < PAGE;
  byId("history-more").onclick = () =>
    showHistory(desk, entries.at(-1)?.position).catch((error) => setMessage("problem", explain(error)));
}

/** @param {Desk} desk @param {Entry} entry */
function renderEntry(desk, { card, verdict, answered_at, note }) {
  desk.see(card.id, verdict);
  const label = labelsOf(card).map(isolated).join(" and ");
  const field = /** @type {HTMLInputElement} */ (element("input", { type: "text", maxlength: "2000", value: note, dir: "auto" }));
  field.addEventListener("change", () => desk.send(card, { question: card.id, action: "note", note: field.value }));
  const noted = note ? [" ", element("span", { class: "tag" }, "note")] : [];
  const details = element("details", {}, element("summary", {}, timeElement(answered_at), label, ...noted));
  const open = () => details.append(renderCard(card), element("label", { class: "field" }, "Your note", field));
  details.addEventListener("toggle", open, { once: true });

  const buttons = VERDICTS.map(([action, name]) => {
    const correct = () => {
      for (const each of buttons) each.ariaPressed = String(each === choice);
      desk.send(card, { question: card.id, action });
    };
    const choice = button(name, correct, { class: action, "aria-pressed": String(action === verdict) });
    return choice;
  });
  return element("li", {}, details, element("div", { class: "choices", role: "group", "aria-label": label }, ...buttons));
}
