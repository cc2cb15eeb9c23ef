/** @import {Detail, Link, LinkKind} from "./job.js" */
import { button, byId, counted, element, isolated, setText } from "../dom.js";
import { edit } from "./edits.js";
import { addressOf, browsed, inWords } from "./job.js";
import { renderTitle } from "./list.js";

/** @type {Partial<Record<LinkKind, string>>} */
const REASONS = {
  must_link: "must-link",
  same: "answer",
  score: "scored pair",
  fields: "field comparison",
  implied: "inference",
};

/** Why a cluster holds together, and which others come close. @param {Detail} cluster */
export function showCohesion({ summary, backbone, seams, overruled, neighbours }) {
  const action = (/** @type {string} */ text, /** @type {string} */ label, /** @type {object} */ query) =>
    browsed.job.is_editable ? [button(text, () => edit(query), { "aria-label": `${text}: ${label}` })] : [];

  byId("cohesion").hidden = summary.size === 1;
  const reasons = backbone.map(({ kind, count }) => counted(count, REASONS[kind] ?? kind));
  const weakest = seams.length > 0 ? " The weakest links:" : "";
  setText("backbone", `Its records are joined by ${new Intl.ListFormat("en").format(reasons)}.${weakest}`);
  const seamItems = seams.map(({ link, size }) => {
    const [record, seam] = [summary.handle.record_id, link.record_id];
    const part = size > 1 ? ["; ", element("a", { href: addressOf({ record, seam }) }, counted(size, "record")), " hang on it"] : [];
    const split = action(size > 1 ? "Split here" : "Take the first out", `record ${isolated(seam)}`, { split: { cluster: summary.handle, seam, seam_size: size } });
    return element("li", {}, element("span", {}, ...renderPair(link), ...part), ...split);
  });
  const denials = overruled.map((link) => element("li", {}, element("span", {}, ...renderPair(link), ", which other answers outweigh")));
  byId("seams").replaceChildren(...seamItems, ...denials);

  byId("nearby").hidden = neighbours.length === 0;
  const items = neighbours.map(({ summary: other, link }) => {
    const about = element("span", { class: `muted ${link.kind}` }, `${counted(other.size, "record")} · ${inWords(link)}`);
    const merge = action("Merge", `cluster ${isolated(other.name)}`, { merge: { clusters: [summary.handle, other.handle] } });
    return element("li", {}, element("span", {}, ...renderTitle(other), element("br", {}), about), ...merge);
  });
  byId("neighbours").replaceChildren(...items);
}

/** @param {Link} link */
function renderPair(link) {
  return [element("bdi", {}, link.record_id), " and ", element("bdi", {}, link.other_id), `: ${inWords(link)}`];
}
