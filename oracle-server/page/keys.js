import { byId, inputById } from "./dom.js";

const SETTING = "samecluster-keys";

export function startKeys() {
  const setting = inputById("keys");
  setting.checked = localStorage.getItem(SETTING) !== "off";
  setting.addEventListener("change", () => localStorage.setItem(SETTING, setting.checked ? "on" : "off"));
}

/**
 * Single keys that act while a view is shown, unless they are being typed into a field.
 * @param {string} view
 * @param {Record<string, () => void>} actions
 */
export function onKeys(view, actions) {
  addEventListener("keydown", (event) => {
    // On a keyboard without Latin letters, the keys in the same places serve.
    const key = (/^[a-z/]$/i.test(event.key) ? event.key : event.code.replace("Key", "")).toLowerCase();
    const hasModifier = event.altKey || ((event.ctrlKey || event.metaKey) && key !== "z");
    const isTyping = event.target instanceof Element && event.target.matches("input:not([type=checkbox]), textarea, select");
    if (!Object.hasOwn(actions, key) || hasModifier || isTyping || event.repeat) return;
    if (!inputById("keys").checked || byId(view).hidden) return;
    event.preventDefault();
    actions[key]();
  });
}

/** Lets the arrow keys move among the `selector`s within `container`. @param {HTMLElement} container @param {string} selector */
export function onArrows(container, selector) {
  container.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const stops = /** @type {HTMLElement[]} */ ([...container.querySelectorAll(selector)]);
    const at = stops.findIndex((stop) => stop === event.target);
    if (!step || at < 0) return;
    event.preventDefault();
    stops[at + step]?.focus();
  });
}
