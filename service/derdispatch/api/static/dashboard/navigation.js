// Moving along the time axis: picking a step and zooming, by pointer, button or key.

import { byId } from "./dom.js";
import { shownStep, state, update } from "./state.js";
import { floorTo } from "./time.js";

const FEWEST_STEPS = 6;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const visibleSpan = () => state.zoom ?? [state.data.start, state.data.end];

export function pick(time) {
  const { start, end, step } = state.data;
  const picked = clamp(floorTo(time, step), start, end - step);
  const [from, to] = visibleSpan();
  const pan = Math.min(picked - from, 0) + Math.max(picked + step - to, 0);
  update({ picked, zoom: pan ? [from + pan, to + pan] : state.zoom });
}

/** Null shows all. */
export function zoomTo(span) {
  const { start, end, step } = state.data;
  const length = span && Math.max(span[1] - span[0], FEWEST_STEPS * step);
  if (!span || length >= end - start) return update({ zoom: null });
  const from = clamp((span[0] + span[1] - length) / 2, start, end - length);
  update({ zoom: [from, from + length] });
}

/** About the step that is explained, if that is in view. */
function zoomBy(factor) {
  const [from, to] = visibleSpan();
  const middle = shownStep() >= from && shownStep() < to ? shownStep() : (from + to) / 2;
  zoomTo([-1, 1].map((side) => middle + (side * factor * (to - from)) / 2));
}

const move = (steps) => pick(shownStep() + steps * state.data.step);

export function allowNavigation() {
  const buttons = {
    "zoom-in": () => zoomBy(0.5),
    "zoom-out": () => zoomBy(2),
    "zoom-reset": () => zoomTo(null),
    "step-back": () => move(-1),
    "step-on": () => move(1),
    "step-now": () => update({ picked: null }),
  };
  for (const [id, act] of Object.entries(buttons)) byId(id).onclick = act;

  const keys = {
    ArrowLeft: (event) => move(event.shiftKey ? -12 : -1),
    ArrowRight: (event) => move(event.shiftKey ? 12 : 1),
    "+": buttons["zoom-in"],
    "=": buttons["zoom-in"],
    "-": buttons["zoom-out"],
    Escape: () => update({ picked: null, zoom: null }),
  };
  byId("charts").onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key](event);
  };
}
