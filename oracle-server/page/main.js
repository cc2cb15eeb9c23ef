import { hasToken, setToken } from "./api.js";
import { Desk } from "./desk.js";
import { byId, setText } from "./dom.js";
import { showHistory } from "./history.js";
import { showOverview } from "./overview.js";
import { isFinished, startReview } from "./review.js";

const VIEWS = ["review", "history", "overview"];
const OVERVIEW_MILLIS = 5000;

const desk = new Desk();

/** A link's token is in its fragment, which no server or proxy ever sees. @param {string} text */
function signIn(text) {
  setToken(encodeURIComponent(text.trim().replace(/^.*#token=/, "")));
  history.replaceState(null, "", "#review");
  location.reload();
}

/** @param {string} view */
function show(view) {
  for (const id of [...VIEWS, "sign-in"]) byId(id).hidden = id !== view;
  byId("tabs").hidden = byId("account").hidden = view === "sign-in";
  for (const link of byId("tabs").querySelectorAll("a")) {
    link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
  }
  document.title = `${view[0].toUpperCase()}${view.slice(1)} · samecluster`;
}

function route() {
  if (location.hash.startsWith("#token=")) return signIn(location.hash);
  if (!hasToken() || desk.connection === "signed-out") {
    const reason = hasToken() ? "Your token is wrong or was revoked. Ask for a new link." : "Open the link that you were given, or paste it here.";
    setText("sign-in-reason", reason);
    return show("sign-in");
  }
  const view = VIEWS.find((name) => location.hash === `#${name}`) ?? "review";
  show(view);
  // The desk notices a lost connection and says so for all views.
  if (view === "history") showHistory(desk).catch(() => desk.resume());
  if (view === "overview") showOverview().catch(() => desk.resume());
}

function alertText() {
  if (desk.connection !== "offline" || isFinished(desk)) return desk.problem;
  const unsent = desk.outbox.length;
  const kept = unsent === 0 ? "All your answers are saved." : `Not saved yet: ${unsent}. This browser keeps them.`;
  return `The server cannot be reached; trying again. ${kept}`;
}

desk.addEventListener("change", () => {
  setText("reviewer", desk.reviewer);
  setText("alert", alertText());
  byId("alert").hidden = !alertText();
  if (desk.connection === "signed-out" && !isFinished(desk)) route();
});
byId("sign-in-form").addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(/** @type {HTMLInputElement} */ (byId("token")).value);
});
byId("sign-out").addEventListener("click", async () => {
  await desk.release();
  setToken(null);
  location.reload();
});
addEventListener("hashchange", route);
addEventListener("beforeunload", (event) => desk.outbox.length > 0 && event.preventDefault());
for (const type of ["keydown", "pointermove", "scroll"]) addEventListener(type, () => desk.attend());
setInterval(() => byId("overview").hidden || showOverview().catch(() => {}), OVERVIEW_MILLIS);

const isSignedIn = hasToken() && !location.hash.startsWith("#token=");
route();
if (isSignedIn) {
  addEventListener("pagehide", () => desk.release());
  startReview(desk);
  desk.run();
}
