import { Refusal, call } from "../api.js";
import { setMessage } from "../dom.js";

/**
 * The messages are those of browser.proto.
 * @typedef {{id: string, dataset: string, records: number, is_editable: boolean}} Job
 * @typedef {{record_id: string, version: string}} Handle
 * @typedef {{handle: Handle, name: string, label: string, size: number, doubt: number | null,
 *   difference: number | null}} Summary
 * @typedef {"must_link" | "same" | "score" | "fields" | "implied" | "different" | "cannot_link"} LinkKind
 * @typedef {{record_id: string, other_id: string, kind: LinkKind, score: string, inside: boolean}} Link
 * @typedef {{id: string, values: string[], confidence: number | null, confirmed: boolean, links: Link[]}} Member
 * @typedef {{summary: Summary, field_names: string[], found: number, records: Member[],
 *   backbone: {kind: LinkKind, count: number}[], seams: {link: Link, size: number}[], overruled: Link[],
 *   neighbours: {summary: Summary, link: Link}[]}} Detail
 * @typedef {{id: string, description: string, record_id: string, overridden: boolean, made_by: string,
 *   made_unix_millis: number, undone_by: string, undone_unix_millis: number}} Edit
 */

/** The job whose clusters are shown. */
export const browsed = {
  /** @type {Job} */
  job: { id: "", dataset: "", records: 0, is_editable: false },
  /** @type {string[]} */
  imageFields: [],
};

/** @param {string} [rest] */
export const jobPath = (rest = "") => `jobs/${encodeURIComponent(browsed.job.id)}${rest}`;

/** Returns the jobs that there are, and browses the wanted one or else the newest. @param {string | null} wanted */
export async function chooseJob(wanted) {
  /** @type {{jobs: Job[], image_fields: string[]}} */
  const { jobs, image_fields } = await (await call("jobs")).json();
  browsed.job = jobs.find(({ id }) => id === (wanted ?? browsed.job.id)) ?? jobs.at(0) ?? browsed.job;
  browsed.imageFields = image_fields;
  return jobs;
}

/** @param {object} query */
export async function ask(query) {
  const reply = await (await call(jobPath(), query)).json();
  setMessage("unwritten", reply.trouble && `The output lacks the latest changes: ${reply.trouble}. They are kept, and it is tried again.`);
  if (reply.refusal) throw new Refusal(409, reply.refusal);
  return reply;
}

/** @param {Record<string, string>} parameters */
export const addressOf = (parameters) => `#clusters?${new URLSearchParams({ job: browsed.job.id, ...parameters })}`;

/** @param {number | null} share */
export const percent = (share) => (share === null ? "–" : `${Math.round(100 * share)}%`);

/** @param {Link} link */
export function inWords({ kind, score }) {
  return {
    must_link: "must-link",
    same: "answered same",
    score: `score ${score}`,
    fields: `fields ${score}`,
    implied: "no pair",
    different: "answered different",
    cannot_link: "cannot-link",
  }[kind];
}
