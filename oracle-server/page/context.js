/** @import {Card, Companion, Context} from "./api.js" */
import { counted, element } from "./dom.js";

/** A pair with no more fields to compare is hard to judge alone. */
const THIN = 2;

/** @param {Companion} companion */
const standing = ({ confirmed }) => (confirmed ? "confirmed" : "presumed");

/** @param {Card} card */
function isThin(card) {
  const shared = card.rows.filter((row) => row.values.every(Boolean)).length;
  return shared <= THIN && shared < card.rows.length;
}

/**
 * What the others of a record's group have in a field that it lacks.
 * @param {Context} context
 * @param {string} field
 * @returns {HTMLElement[]}
 */
export function renderHints({ records }, field) {
  /** @type {Map<string, Companion>} */
  const values = new Map();
  for (const companion of records.toSorted((a, b) => Number(b.confirmed) - Number(a.confirmed))) {
    const value = companion.fields.find(([name]) => name === field)?.[1];
    if (value && !values.has(value)) values.set(value, companion);
  }
  return [...values].slice(0, 2).map(([value, companion]) => {
    const source = element("span", { class: `tag ${standing(companion)}` }, `in a ${standing(companion)} match`);
    return element("span", { class: "hint" }, element("bdi", {}, value), " ", source);
  });
}

/**
 * The other records of both sides, open if the pair is thin.
 * @param {Card} card
 * @returns {HTMLElement[]}
 */
export function renderContext(card) {
  const total = card.context[0].total + card.context[1].total;
  if (total === 0) return [];
  const key = "Confirmed: answers say that it is the same as that record. Presumed: only scores do, so it may not be.";
  const details = element(
    "details",
    isThin(card) ? { class: "context", open: "" } : { class: "context" },
    element("summary", {}, `${counted(total, "other record")} grouped with these`, element("kbd", { "aria-hidden": "true" }, "C")),
    element("div", { class: "sides" }, ...card.context.map((context, side) => renderSide(context, card.ids[side]))),
    element("p", { class: "muted" }, key),
  );
  return [details];
}

/** @param {Context} context @param {string} id */
function renderSide({ total, records }, id) {
  const items = records.map((companion) => {
    const fields = companion.fields.map(([name, value]) =>
      element("span", { class: "value" }, element("bdi", { class: "muted" }, name), " ", element("bdi", {}, value)),
    );
    const tag = element("span", { class: `tag ${standing(companion)}` }, standing(companion));
    return element("li", {}, element("div", {}, element("b", {}, element("bdi", {}, companion.id)), " ", tag), ...fields);
  });
  if (total === 0) items.push(element("li", { class: "missing" }, "None"));
  if (total > records.length) items.push(element("li", { class: "missing" }, `and ${(total - records.length).toLocaleString()} more`));
  const title = element("p", { class: "muted" }, "With record ", element("bdi", {}, id));
  return element("div", {}, title, element("ul", {}, ...items));
}
