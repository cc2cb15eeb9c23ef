/**
 * @typedef {{name: string, values: [string, string], is_image: boolean}} Row
 * @typedef {{id: string, confirmed: boolean, fields: [string, string][]}} Companion
 * @typedef {{total: number, records: Companion[]}} Context
 * @typedef {{id: number, ids: [string, string], score: number | null, rows: Row[], context: [Context, Context],
 *   guidelines: string}} Card
 * @typedef {"same" | "different" | "unsure"} Verdict
 * @typedef {{question: number, action: Verdict | "skip" | "undo" | "note", millis?: number, note?: string,
 *   seen?: Verdict | "undo"}} Act
 * @typedef {{finished: boolean, reason: string, effect: string, next_step: string}} Ending
 * @typedef {{jobs: number, answered: number, undecided: number, budget: number | null, skipped: number,
 *   disputes: number, waiting_for: string | null, is_attended: boolean, is_browsable: boolean,
 *   ending: Ending | null}} Progress
 * @typedef {{is_arbiter: boolean, is_editor: boolean}} Rights
 * @typedef {{reviewer: string, rights: Rights, invitation: string | null, cards: Card[], progress: Progress,
 *   lease_millis: number}} Hand
 */

const TOKEN = "samecluster-token";
const TIMEOUT_MILLIS = 10_000;
/** Longer than the server waits for a job. */
const JOB_TIMEOUT_MILLIS = 130_000;

/** @type {[Verdict, string][]} */
export const VERDICTS = [
  ["same", "Same"],
  ["different", "Different"],
  ["unsure", "Unsure"],
];

/** The server understood a request and turned it down, so repeating it would not help. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// A tab keeps the token that it began with, whichever link another tab opens. A new one takes the latest.
let token = sessionStorage.getItem(TOKEN) ?? localStorage.getItem(TOKEN);
if (token !== null) sessionStorage.setItem(TOKEN, token);

export const hasToken = () => token !== null;

/** Tells tokens apart without being one. */
export const tokenTag = () => token?.slice(0, 8);

/** It counts from the next load, so nothing that this page has yet to send goes under it. @param {string} next */
export function setToken(next) {
  for (const storage of [sessionStorage, localStorage]) storage.setItem(TOKEN, next);
}

export function forgetToken() {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(TOKEN);
  token = null;
}

/**
 * A POST if there is a body. Unless it is for a job, it outlives the page, so that closing the tab loses nothing.
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<Response>}
 */
export async function call(path, body) {
  const isForJob = path.startsWith("jobs/");
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
    body: body && JSON.stringify(body),
    keepalive: Boolean(body) && !isForJob,
    signal: AbortSignal.timeout(isForJob ? JOB_TIMEOUT_MILLIS : TIMEOUT_MILLIS),
  });
  if (response.ok) return response;
  const message = await response.text();
  const mayPass = response.status >= 500 || [408, 429].includes(response.status);
  throw mayPass ? new Error(message) : new Refusal(response.status, message);
}

/** What to tell the reviewer. @param {unknown} error */
export function explain(error) {
  if (error instanceof Refusal) return error.message.replace(/^./, (first) => first.toUpperCase()).replace(/\.?$/, ".");
  return "The server cannot be reached, so this cannot be shown or changed now. All that was saved is kept.";
}
