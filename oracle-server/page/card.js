/** @import {Card, Row} from "./api.js" */
import { call } from "./api.js";
import { renderContext, renderHints } from "./context.js";
import { diff } from "./diff.js";
import { element } from "./dom.js";

/**
 * Two records side by side, with their differences marked, and then the others of their groups.
 * @param {Card} card
 * @returns {HTMLElement}
 */
export function renderCard(card) {
  const heads = card.ids.map((id) => element("th", { scope: "col" }, "Record ", element("bdi", {}, id)));
  const isHinted = (/** @type {Row} */ row) => card.context.every((side) => renderHints(side, row.name).length > 0);
  const rows = card.rows.filter((row) => row.values.some(Boolean) || isHinted(row)).map((row) => renderRow(card, row));
  if (rows.length === 0) {
    const note = "This job sent no fields for these records, so only their ids are known.";
    rows.push(element("tr", {}, element("td", { colspan: "3", class: "missing" }, note)));
  }
  const table = element(
    "table",
    { class: "pair" },
    element("thead", {}, element("tr", {}, element("th", { scope: "col" }, "Field"), ...heads)),
    element("tbody", {}, ...rows),
  );
  return element("div", {}, table, ...renderContext(card));
}

/** The card in words, for a screen reader. @param {Card} card */
export function describeCard(card) {
  const rows = filledRows(card).map(({ name, values, is_image }) => {
    const [left, right] = values.map((value) => (value ? value.slice(0, 200) : "missing"));
    if (is_image) return `${name}: images`;
    return values[0] === values[1] ? `${name}: both ${left}` : `${name}: ${left}, versus ${right}`;
  });
  return [`Records ${card.ids[0]} and ${card.ids[1]}`, ...rows].join(". ");
}

/** A few words that tell each record apart. @param {Card} card @returns {string[]} */
export function labelsOf(card) {
  return card.ids.map((id, side) => {
    const values = card.rows.filter((row) => !row.is_image).map((row) => row.values[side]);
    return [...(values.filter(Boolean).slice(0, 2).join(" ") || id)].slice(0, 40).join("");
  });
}

/** @param {Card} card */
const filledRows = (card) => card.rows.filter((row) => row.values.some(Boolean));

/** @param {Card} card @param {Row} row */
function renderRow(card, row) {
  const [left, right] = row.values;
  const pieces = left && right && !row.is_image ? diff(left, right) : null;
  const cells = row.values.map((value, side) => {
    if (!value) return element("td", {}, element("span", { class: "missing" }, "missing"), ...renderHints(card.context[side], row.name));
    if (row.is_image) {
      const path = `images/${card.id}?${new URLSearchParams({ side: String(side), field: row.name })}`;
      return element("td", {}, renderImage(value, `${row.name} of record ${card.ids[side]}`, path));
    }
    const marked = pieces?.[side].map(({ text, differs }) => (differs ? element("mark", {}, text) : text));
    return element("td", { dir: "auto" }, ...(marked ?? [value]));
  });
  const name = element("th", { scope: "row" }, element("bdi", {}, row.name));
  return element("tr", left && left === right ? { class: "equal" } : {}, name, ...cells);
}

/** @param {string} value @param {string} alt @param {string} path Where the server has it, if it is a file. */
export function renderImage(value, alt, path) {
  const image = element("img", { alt, referrerpolicy: "no-referrer" });
  const fail = () => image.replaceWith(element("span", { class: "missing" }, `cannot show ${value.slice(0, 200)}`));
  image.addEventListener("error", fail);
  if (/^(https?:\/\/|data:image\/)/i.test(value)) {
    image.setAttribute("src", value);
  } else {
    call(path)
      .then(async (response) => {
        const url = URL.createObjectURL(await response.blob());
        image.addEventListener("load", () => URL.revokeObjectURL(url));
        image.setAttribute("src", url);
      })
      .catch(fail);
  }
  return image;
}
