/** @import {Detail, Link, Member} from "./job.js" */
import { renderImage } from "../card.js";
import { byId, element } from "../dom.js";
import { addressOf, ask, browsed, inWords, jobPath, percent } from "./job.js";

/** A value of up to so many characters stays on one line. */
const SHORT = 32;

/**
 * One page of a cluster's records. A value that is not its column's usual one is marked.
 * @param {Detail} cluster
 * @param {Set<string>} ticked
 * @param {() => void} onTick
 */
export function showRecords({ field_names, records }, ticked, onTick) {
  const headings = ["Record", "Sure", ...field_names, "Links"];
  byId("member-headings").replaceChildren(...headings.map((name) => element("th", { scope: "col" }, element("bdi", {}, name))));
  const usual = field_names.map((_, at) => commonest(records.map(({ values }) => values[at])));
  const rows = records.map((member) => {
    const cells = field_names.map((name, at) => {
      const value = member.values[at] ?? "";
      if (value && browsed.imageFields.includes(name)) return renderImageCell(member, name, value);
      const isOdd = value && usual[at] && value.toLowerCase() !== usual[at];
      return element("td", { dir: "auto", class: value.length > SHORT ? "long" : "short" }, isOdd ? element("mark", {}, value) : value);
    });
    const sureness = member.confirmed ? element("span", { class: "tag confirmed" }, "confirmed") : percent(member.confidence);
    const links = element("td", { class: "links" }, ...member.links.map(renderLink));
    return element("tr", {}, renderTick(member, ticked, onTick), element("td", {}, sureness), ...cells, links);
  });
  byId("members").replaceChildren(...rows);
}

/** In lower case, if several share it. @param {(string | undefined)[]} values */
function commonest(values) {
  /** @type {Map<string, number>} */
  const counts = new Map();
  for (const value of values) if (value) counts.set(value.toLowerCase(), (counts.get(value.toLowerCase()) ?? 0) + 1);
  const [value, count] = [...counts].reduce((best, each) => (each[1] > best[1] ? each : best), ["", 0]);
  return count > 1 ? value : "";
}

/** @param {Member} member @param {Set<string>} ticked @param {() => void} onTick */
function renderTick({ id }, ticked, onTick) {
  const box = /** @type {HTMLInputElement} */ (element("input", { type: "checkbox" }));
  [box.checked, box.hidden] = [ticked.has(id), !browsed.job.is_editable];
  box.addEventListener("change", () => {
    if (box.checked) ticked.add(id);
    else ticked.delete(id);
    onTick();
  });
  return element("th", { scope: "row" }, element("label", {}, box, element("bdi", {}, id)));
}

/** One that leads outside opens that cluster. @param {Link} link */
function renderLink(link) {
  const other = element("bdi", {}, link.other_id);
  const target = link.inside ? [other] : [element("a", { href: addressOf({ record: link.other_id }) }, other), " (outside)"];
  return element("span", { class: `value ${link.kind}` }, ...target, " ", element("span", { class: "muted" }, inWords(link)));
}

/** @param {Member} member @param {string} field @param {string} value */
function renderImageCell({ id }, field, value) {
  const cell = element("td", {});
  const path = jobPath(`/image?${new URLSearchParams({ record: id, field })}`);
  const draw = (/** @type {string} */ whole) => cell.append(renderImage(whole, `${field} of record ${id}`, path));
  if (value.endsWith("…")) {
    /** @type {Promise<{record: {fields: {name: string, value: string}[]}}>} */
    const reply = ask({ record_id: id });
    reply.then(({ record }) => draw(record.fields.find(({ name }) => name === field)?.value ?? value), () => draw(value));
  } else {
    draw(value);
  }
  return cell;
}
