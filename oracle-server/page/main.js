import { explain, forgetToken, hasToken, setToken } from "./api.js";
import { showClusters, startClusters } from "./clusters/main.js";
import { Desk } from "./desk.js";
import { showDisputes } from "./disputes.js";
import { byId, inputById, setMessage, setText } from "./dom.js";
import { showHistory } from "./history.js";
import { isFinished } from "./idle.js";
import { startKeys } from "./keys.js";
import { showOverview } from "./overview.js";
import { startReview } from "./review.js";

const OVERVIEW_MILLIS = 5000;

const desk = new Desk();

/** Each view, and how it is filled. @type {Record<string, (parameters: URLSearchParams) => Promise<void>>} */
const VIEWS = {
  review: async () => {},
  history: () => showHistory(desk),
  disputes: showDisputes,
  clusters: showClusters,
  overview: () => showOverview(Boolean(desk.rights?.is_arbiter)),
};

/** A link's token is in its fragment, which no server or proxy ever sees. @param {string} text */
function signIn(text) {
  const [token, view] = text.trim().replace(/^.*#token=/, "").split("&view=");
  setToken(encodeURIComponent(token));
  history.replaceState(null, "", `#${Object.hasOwn(VIEWS, view) ? view : "review"}`);
  location.reload();
}

/** @param {string} view */
function show(view) {
  for (const id of [...Object.keys(VIEWS), "sign-in"]) byId(id).hidden = id !== view;
  byId("tabs").hidden = byId("account").hidden = view === "sign-in";
  for (const link of byId("tabs").querySelectorAll("a")) {
    link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
  }
  document.body.dataset.view = view;
  document.title = `${view[0].toUpperCase()}${view.slice(1)} · samecluster`;
}

function route() {
  if (location.hash.startsWith("#token=")) return signIn(location.hash);
  setMessage("problem", "");
  if (!hasToken() || desk.connection === "signed-out") {
    const reason = hasToken() ? "Your token is wrong or was revoked. Ask for a new link." : "Open the link that you were given, or paste it here.";
    setText("sign-in-reason", reason);
    return show("sign-in");
  }
  const [name, parameters] = location.hash.slice(1).split("?");
  const view = Object.hasOwn(VIEWS, name) ? name : "review";
  show(view);
  desk.setElsewhere(view === "disputes" || view === "clusters");
  VIEWS[view](new URLSearchParams(parameters)).catch((error) => setMessage("problem", explain(error)));
}

function alertText() {
  if (desk.connection !== "offline" || isFinished(desk)) return desk.problem;
  const unsent = desk.outbox.length;
  const kept = unsent === 0 ? "All your answers are saved." : `Not saved yet: ${unsent}. This browser keeps them.`;
  return `The server cannot be reached; trying again. ${kept}`;
}

let [connection, disputes, problem] = [desk.connection, 0, ""];
desk.addEventListener("change", () => {
  setText("reviewer", desk.reviewer);
  setMessage("alert", alertText());
  byId("disputes-tab").hidden = !desk.rights?.is_arbiter;
  byId("clusters-tab").hidden = !desk.rights?.is_editor;
  setMessage("dispute-count", desk.progress?.disputes ? desk.progress.disputes.toLocaleString() : "");
  // A view that failed, or that was drawn before the rights were known, is filled again.
  const isStale = !byId("problem").hidden || !byId("overview").hidden;
  const isBack = desk.connection === "online" && connection !== "online";
  // A list that somebody may be working on is left alone.
  const isAwaited = !byId("disputes").hidden && !byId("disputes-empty").hidden && (desk.progress?.disputes ?? 0) > disputes;
  // It shows a correction that was refused.
  const isWrong = !byId("history").hidden && desk.problem !== "" && problem === "";
  [connection, disputes, problem] = [desk.connection, desk.progress?.disputes ?? 0, desk.problem];
  if ((connection === "signed-out" && !isFinished(desk)) || (isBack && isStale) || isAwaited || isWrong) route();
});
byId("sign-in-form").addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(inputById("token").value);
});
byId("sign-out").addEventListener("click", async () => {
  await desk.release();
  forgetToken();
  location.reload();
});
addEventListener("hashchange", route);
addEventListener("beforeunload", (event) => desk.outbox.length > 0 && event.preventDefault());
for (const type of ["keydown", "pointermove", "scroll"]) addEventListener(type, () => desk.attend());
setInterval(() => byId("overview").hidden || VIEWS.overview(new URLSearchParams()).catch(() => {}), OVERVIEW_MILLIS);

const isSignedIn = hasToken() && !location.hash.startsWith("#token=");
route();
if (isSignedIn) {
  addEventListener("pagehide", () => desk.release());
  startKeys();
  startReview(desk);
  startClusters();
  desk.run();
}
