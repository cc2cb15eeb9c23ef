/** @import {Act, Card, Hand, Progress, Rights, Verdict} from "./api.js" */
import { Refusal, call, tokenTag } from "./api.js";

/** One card in view and one ready behind it. */
const HAND = 2;
const POLL_MILLIS = 400;
const SLOW_POLL_MILLIS = 2000;
/** With no card to fetch. A run stays for twice as long, so that the page hears how it ended. */
const WATCH_MILLIS = 700;
/** An unattended page gives its questions to others after this long. */
const IDLE_MILLIS = 5 * 60_000;

/**
 * The reviewer's cards and unsent actions, kept in step with the server. Actions are sent one at a
 * time and in order, and each stays in the browser's storage until the server has it on disk.
 */
export class Desk extends EventTarget {
  /** @type {"connecting" | "online" | "offline" | "signed-out"} */
  connection = "connecting";
  reviewer = "";
  /** @type {Rights | null} */
  rights = null;
  /** @type {Card[]} */
  cards = [];
  /** @type {Progress | null} */
  progress = null;
  hasSeenJob = false;
  isPaused = false;
  /** In a view where no pair is answered, so that holding any would only keep others waiting. */
  isElsewhere = false;
  includeSkipped = false;
  /** @type {Act[]} */
  outbox = [];
  /** What undo takes back, latest last. @type {{card: Card, action: Act["action"]}[]} */
  done = [];
  /** The latest action, for the line that says whether it is saved. @type {{card: Card, act: Act} | null} */
  latest = null;
  /** Whether a running job takes the action that was saved last. */
  isHeard = true;
  problem = "";

  /** The reviewer's own votes by question, as far as this tab knows. @type {Map<number, Verdict | "undo">} */
  #votes = new Map();
  #renewMillis = 10_000;
  #attendedAt = Date.now();
  #leaseDueAt = 0;
  #storageKey = "";
  #actions = 0;
  #wake = () => {};

  /** @param {Act["action"]} action @param {number} millis @param {string} [note] If it has changed. */
  act(action, millis, note) {
    const card = action === "undo" ? this.done.pop()?.card : this.cards.shift();
    if (!card) return;
    if (action === "undo") this.cards = [card, ...this.cards.filter(({ id }) => id !== card.id)];
    else this.done.push({ card, action });
    if (note !== undefined) this.send(card, { question: card.id, action: "note", note });
    this.send(card, { question: card.id, action, millis: Math.round(millis) });
  }

  /** @param {Card} card @param {Act} act */
  send(card, act) {
    if (act.action !== "skip" && act.action !== "note") {
      act.seen = this.#votes.get(act.question) ?? "undo";
      this.#votes.set(act.question, act.action);
    }
    this.outbox.push(act);
    this.latest = { card, act };
    this.problem = "";
    this.#actions++;
    this.#leaseDueAt = 0;
    this.#store();
    this.attend();
    this.#wake();
    this.#changed();
  }

  /** Notes that the reviewer was shown their stored vote. @param {number} question @param {Verdict} verdict */
  see(question, verdict) {
    if (this.outbox.every((act) => act.question !== question)) this.#votes.set(question, verdict);
  }

  /** Notes that somebody is there. */
  attend() {
    this.#attendedAt = Date.now();
  }

  /** @param {{includeSkipped?: boolean}} [options] */
  resume({ includeSkipped = false } = {}) {
    this.attend();
    this.isPaused = false;
    this.includeSkipped = includeSkipped;
    this.#leaseDueAt = 0;
    this.#wake();
  }

  /** @param {boolean} isElsewhere */
  setElsewhere(isElsewhere) {
    if (this.isElsewhere === isElsewhere) return;
    this.isElsewhere = isElsewhere;
    this.resume();
  }

  /** Gives the cards back at once, where a lease would take a while to run out. */
  release() {
    return call("lease", { count: 0 }).catch(() => {});
  }

  /** Keeps in step until the token is refused. */
  async run() {
    let busyAt = Date.now();
    while (this.connection !== "signed-out") {
      const actions = this.#actions;
      try {
        await this.#flush();
        await (this.#isShort() || Date.now() >= this.#leaseDueAt ? this.#lease() : this.#watch());
        this.connection = "online";
      } catch (error) {
        this.connection = error instanceof Refusal && error.status === 401 ? "signed-out" : "offline";
      }
      this.#changed();
      if (this.cards.length > 0 || this.progress?.jobs || this.progress?.is_attended || this.progress?.is_browsable) busyAt = Date.now();
      if (this.#actions !== actions && this.connection === "online") continue;
      const isQuiet = Date.now() - busyAt > 10_000;
      const poll = isQuiet ? SLOW_POLL_MILLIS : this.#isShort() ? POLL_MILLIS : WATCH_MILLIS;
      await new Promise((resolve) => {
        this.#wake = () => resolve(null);
        setTimeout(resolve, Math.min(poll, this.#renewMillis));
      });
    }
  }

  #wanted() {
    return this.isPaused || this.isElsewhere ? 0 : HAND;
  }

  #isShort() {
    return this.cards.length !== this.#wanted() || this.connection !== "online";
  }

  async #watch() {
    this.progress = await (await call("progress")).json();
    if (!this.progress?.jobs && this.cards.length > 0) await this.#lease();
  }

  async #flush() {
    while (this.outbox.length > 0) {
      try {
        this.isHeard = (await (await call("act", this.outbox[0])).json()).is_heard;
      } catch (error) {
        if (!(error instanceof Refusal) || error.status === 401) throw error;
        this.problem = `An answer was not saved: ${error.message}.`;
        this.latest = null;
      }
      this.outbox.shift();
      this.#store();
      this.#changed();
    }
  }

  async #lease() {
    this.isPaused ||= this.cards.length > 0 && Date.now() - this.#attendedAt > IDLE_MILLIS;
    const actions = this.#actions;
    const request = { count: this.#wanted(), include_skipped: this.includeSkipped };
    /** @type {Hand} */
    const hand = await (await call("lease", request)).json();
    if (!this.reviewer) {
      this.reviewer = hand.reviewer;
      // Question numbers mean nothing to another reviewer, or to another queue at this address.
      this.#storageKey = `samecluster-outbox-${hand.invitation?.slice(0, 16) ?? tokenTag()}`;
      this.outbox = JSON.parse(localStorage.getItem(this.#storageKey) ?? "[]");
      this.#actions += this.outbox.length;
    }
    this.#renewMillis = Math.min(hand.lease_millis / 3, 10_000);
    this.rights = hand.rights;
    this.progress = hand.progress;
    this.hasSeenJob ||= hand.progress.jobs > 0;
    this.includeSkipped = false;
    // A hand that was dealt before the latest action would bring an answered card back.
    if (this.#actions !== actions) return;
    this.#leaseDueAt = request.count === this.#wanted() ? Date.now() + this.#renewMillis / 2 : 0;
    if (this.cards.length === 0) this.attend();
    // The card in view stays there, or a key meant for it would answer another. A late answer
    // to it is still taken.
    const inView = request.count === 0 || hand.progress.jobs === 0 ? [] : this.cards.slice(0, 1);
    this.cards = [...inView, ...hand.cards.filter(({ id }) => id !== inView[0]?.id)];
  }

  #store() {
    if (this.outbox.length > 0) localStorage.setItem(this.#storageKey, JSON.stringify(this.outbox));
    else localStorage.removeItem(this.#storageKey);
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
