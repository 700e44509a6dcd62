// The screens, and the bar that moves between them.

import { byId, el, fill } from "./dom.js";
import { state, update, watch } from "./state.js";

const screens = [];

/**
 * Add a screen before the user signs in. The first that a role may see is its home.
 * `start(node)` fills its section when it is first shown, and may `watch(["screen", …])` to keep it current.
 * `isOffered()` can hide it for now, and is asked again when the area, its status or its settings change.
 */
export function addScreen({ id, title, roles, start = () => {}, isOffered = () => true }) {
  screens.push({ id, title, roles, start, isOffered });
}

export const hasScreens = (role) => screens.some((each) => each.roles.includes(role));

export function goTo(screen) {
  sessionStorage.setItem("screen", screen);
  update({ screen });
}

export function showScreens() {
  byId("screens").onclick = (event) => event.target.value && goTo(event.target.value);
  watch(["screen", "area", "status", "settings"], render);
  update({ screen: sessionStorage.getItem("screen") });
  render();
}

function render() {
  const offered = screens.filter((each) => each.roles.includes(state.role) && each.isOffered());
  const shown = offered.find((each) => each.id === state.screen) ?? offered[0];
  if (shown.id !== state.screen) return update({ screen: shown.id });
  const link = ({ id, title }) => el("button", { value: id, "aria-current": id === shown.id && "page" }, title);
  fill(byId("screens"), offered.length > 1 && offered.map(link));
  const id = `${shown.id}-screen`;
  if (!byId(id)) document.querySelector("main").append(el("section.screen", { id, "aria-label": shown.title }));
  for (const each of document.querySelectorAll(".screen")) each.hidden = each.id !== id;
  if (!shown.isStarted) {
    shown.isStarted = true;
    shown.start(byId(id));
  }
}
