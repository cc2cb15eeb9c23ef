/** @import {Card, Verdict} from "./api.js" */
/** @import {Desk} from "./desk.js" */
import { call } from "./api.js";
import { labelsOf, renderCard } from "./card.js";
import { byId, element, isolated } from "./dom.js";

/** @typedef {{position: number, card: Card, verdict: Verdict, answered_at: number}} Entry */

const PAGE = 25;
/** @type {[Verdict, string][]} */
const CHOICES = [
  ["same", "Same"],
  ["different", "Different"],
  ["unsure", "Unsure"],
];

/**
 * Lists the reviewer's answers from the newest, or adds those before a position.
 * @param {Desk} desk
 * @param {number} [before]
 */
export async function showHistory(desk, before) {
  /** @type {Entry[]} */
  const entries = await (await call(before ? `history?before=${before}` : "history")).json();
  const list = byId("history-list");
  if (!before) list.replaceChildren();
  list.append(...entries.map((entry) => renderEntry(desk, entry)));
  byId("history-empty").hidden = list.children.length > 0;
  byId("history-more").hidden = entries.length < PAGE;
  byId("history-more").onclick = () => showHistory(desk, entries.at(-1)?.position);
}

/** @param {Desk} desk @param {Entry} entry */
function renderEntry(desk, { card, verdict, answered_at }) {
  const label = labelsOf(card).map(isolated).join(" and ");
  const time = new Date(answered_at).toLocaleString(undefined, { dateStyle: "short", timeStyle: "short" });
  const details = element("details", {}, element("summary", {}, element("time", {}, time), label));
  details.addEventListener("toggle", () => details.append(renderCard(card)), { once: true });

  const buttons = CHOICES.map(([action, name]) => {
    const pressed = String(action === verdict);
    const button = element("button", { type: "button", class: action, "aria-pressed": pressed }, name);
    button.addEventListener("click", () => {
      for (const each of buttons) each.ariaPressed = String(each === button);
      desk.send(card, { question: card.id, action });
    });
    return button;
  });
  return element("li", {}, details, element("div", { class: "choices", role: "group", "aria-label": label }, ...buttons));
}
