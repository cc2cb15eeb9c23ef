/** @import {Card, Verdict} from "./api.js" */
import { Refusal, VERDICTS, call, explain } from "./api.js";
import { labelsOf, renderCard } from "./card.js";
import { button, byId, element, inputById, isolated, setMessage, setText, timeElement } from "./dom.js";

/**
 * @typedef {{reviewer: string, verdict: Verdict, answered_at: number, note: string, is_ruling: boolean}} Vote
 * @typedef {{card: Card, verdict: Verdict | null, votes: Vote[], version: string}} Dispute
 */

const PAGE = 20;

/**
 * Lists the pairs on which reviewers differ from the newest, or adds those before one.
 * @param {URLSearchParams} filter
 * @param {number} [before]
 */
export async function showDisputes(filter, before) {
  const [list, isAll, reviewer] = [byId("dispute-list"), filter.has("settled"), filter.get("reviewer") ?? ""];
  inputById("disputes-settled").checked = isAll;
  inputById("disputes-settled").onchange = () => {
    location.hash = `disputes?${new URLSearchParams({ ...(isAll ? {} : { settled: "1" }), reviewer })}`;
  };
  setMessage("disputes-of", reviewer && `Only those on which ${isolated(reviewer)} voted.`);
  if (!before) {
    list.replaceChildren();
    byId("disputes-empty").hidden = byId("disputes-more").hidden = true;
  }
  const query = new URLSearchParams({ settled: String(isAll), reviewer, ...(before ? { before: String(before) } : {}) });
  /** @type {Dispute[]} */
  const disputes = await (await call(`disputes?${query}`)).json();
  if (!before) list.replaceChildren();
  list.append(...disputes.map(renderDispute));
  setText("disputes-empty", isAll ? "Reviewers have not differed on any pair." : "No pair waits for a decision.");
  byId("disputes-empty").hidden = list.children.length > 0;
  byId("disputes-more").hidden = disputes.length < PAGE;
  byId("disputes-more").onclick = () =>
    showDisputes(filter, disputes.at(-1)?.card.id).catch((error) => setMessage("problem", explain(error)));
}

/** @param {Dispute} dispute */
function renderDispute({ card, verdict, votes, version }) {
  const label = labelsOf(card).map(isolated).join(" and ");
  const ruling = votes.find((vote) => vote.is_ruling);
  const reason = /** @type {HTMLInputElement} */ (
    element("input", { type: "text", maxlength: "2000", value: ruling?.note ?? "", dir: "auto" })
  );
  const byVotes = verdict ? `The votes decided: ${verdict}.` : "Waiting for a decision.";
  const status = element("p", { role: "status", class: "muted" }, ruling ? `${isolated(ruling.reviewer)} decided: ${verdict}.` : byVotes);

  const rule = async (/** @type {Verdict | "undo"} */ action) => {
    /** @type {{version: string, is_heard: boolean}} */
    let saved;
    try {
      saved = await (await call("disputes", { question: card.id, action, note: reason.value, seen: version })).json();
    } catch (error) {
      status.textContent = `Not saved. ${explain(error)}`;
      if (error instanceof Refusal && error.status === 409) await showAnew(item, card, status.textContent);
      return;
    }
    version = saved.version;
    status.textContent = `${action === "undo" ? "Left to the votes again." : `Saved as ${action}.`}${saved.is_heard ? "" : " It counts from the next run."}`;
    VERDICTS.forEach(([each], at) => (choices[at].ariaPressed = String(each === action)));
    if (action === "undo") choices[0].focus();
    undo.hidden = action === "undo";
  };
  const choices = VERDICTS.map(([action, name]) =>
    button(name, () => rule(action), { class: action, "aria-pressed": String(action === ruling?.verdict) }),
  );
  const undo = button("Take back", () => rule("undo"));
  undo.hidden = !ruling;
  const guidelines = element("details", {}, element("summary", {}, "Guidelines"), element("p", { class: "prose", dir: "auto" }, card.guidelines));
  const item = element(
    "li",
    {},
    element("h2", {}, label),
    ...(card.guidelines ? [guidelines] : []),
    renderCard(card),
    element("ul", { class: "votes" }, ...votes.filter((vote) => !vote.is_ruling).map(renderVote)),
    element("label", { class: "field" }, "Your reason", reason),
    element("div", { class: "choices", role: "group", "aria-label": `Decide ${label}` }, ...choices, undo),
    status,
  );
  return item;
}

/** Replaces an entry by the pair as it stands now. @param {HTMLElement} item @param {Card} card @param {string} complaint */
async function showAnew(item, card, complaint) {
  /** @type {Dispute[]} */
  const [now] = await (await call(`disputes?settled=true&before=${card.id + 1}`)).json();
  if (now?.card.id !== card.id) return;
  const fresh = renderDispute(now);
  fresh.append(element("p", { role: "alert" }, complaint));
  item.replaceWith(fresh);
  fresh.querySelector("input")?.focus();
}

/** @param {Vote} vote */
function renderVote({ reviewer, verdict, answered_at, note }) {
  const said = [element("b", {}, element("bdi", {}, reviewer)), " ", element("span", { class: `tag ${verdict}` }, verdict), " "];
  const quoted = note ? [element("p", { class: "prose", dir: "auto" }, note)] : [];
  return element("li", {}, ...said, timeElement(answered_at), ...quoted);
}
