/**
 * @typedef {{name: string, values: [string, string], is_image: boolean}} Row
 * @typedef {{id: number, ids: [string, string], score: number | null, rows: Row[]}} Card
 * @typedef {"same" | "different" | "unsure"} Verdict
 * @typedef {{question: number, action: Verdict | "skip" | "undo", millis?: number}} Act
 * @typedef {{jobs: number, answered: number, undecided: number, budget: number | null, skipped: number}} Progress
 * @typedef {{reviewer: string, cards: Card[], progress: Progress, lease_millis: number}} Hand
 */

const TOKEN = "samecluster-token";
const TIMEOUT_MILLIS = 10_000;

/** The server understood a request and turned it down, so repeating it would not help. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => localStorage.getItem(TOKEN) !== null;

/** Tells tokens apart without being one. */
export const tokenTag = () => localStorage.getItem(TOKEN)?.slice(0, 8);

/** @param {string | null} token */
export function setToken(token) {
  if (token === null) localStorage.removeItem(TOKEN);
  else localStorage.setItem(TOKEN, token);
}

/**
 * A POST if there is a body. It outlives the page, so that closing the tab loses nothing.
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<Response>}
 */
export async function call(path, body) {
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { authorization: `Bearer ${localStorage.getItem(TOKEN)}`, "content-type": "application/json" },
    body: body && JSON.stringify(body),
    keepalive: Boolean(body),
    signal: AbortSignal.timeout(TIMEOUT_MILLIS),
  });
  if (response.ok) return response;
  const message = await response.text();
  const mayPass = response.status >= 500 || [408, 429].includes(response.status);
  throw mayPass ? new Error(message) : new Refusal(response.status, message);
}
