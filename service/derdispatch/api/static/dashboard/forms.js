// Labelled fields, and what has been typed into them.

import { el } from "./dom.js";

/** An input, with any attributes. `hint` goes under it. */
export function field(label, name, { hint, value, ...attributes } = {}) {
  const input = el("input", { name, autocomplete: "off", spellcheck: "false", ...attributes });
  if (value != null) input.value = value;
  return el("label", label, input, hint && el("small", hint));
}

export const numberField = (label, name, more) =>
  field(label, name, { type: "number", step: "any", ...more });

export const idField = (label, name, more) =>
  field(label, name, {
    pattern: "[A-Za-z0-9][A-Za-z0-9_\\-]{0,63}",
    title: "Up to 64 letters, digits, _ and -",
    ...more,
  });

/** `options` is a list of values, or of [value, text]. */
export function choice(label, name, options, value) {
  const pairs = options.map((each) => (Array.isArray(each) ? each : [each, each]));
  const select = el(
    "select",
    { name },
    pairs.map(([value, text]) => el("option", { value }, text)),
  );
  if (value != null) select.value = value;
  return el("label", label, select);
}

export const tick = (label, name) => el("label.tick", el("input", { type: "checkbox", name }), label);

export const REQUIRED = { required: "" };

export const control = (node, name) => node.querySelector(`[name="${name}"]`);

/** By name, without those that are empty or unticked. */
export function valuesIn(node) {
  const pairs = [...node.querySelectorAll("[name]:not([type=file])")].map((each) => {
    if (each.type === "checkbox") return [each.name, each.checked || ""];
    return [each.name, each.type === "number" && each.value ? each.valueAsNumber : each.value.trim()];
  });
  return Object.fromEntries(pairs.filter(([, value]) => value !== ""));
}

export const isComplete = (node) => [...node.querySelectorAll("[name]")].every((each) => each.validity.valid);

/** A button whose `action` and `value` reach the handlers that `onActions` has put on an ancestor. */
export const action = (text, action, value = "", label = text) =>
  el("button", { type: "button", "data-action": action, value, "aria-label": label }, text);

export function onActions(node, handlers) {
  node.addEventListener("click", ({ target }) => handlers[target.dataset.action]?.(target.value));
}
