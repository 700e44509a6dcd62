// Adding, changing and removing a class.

import { call, Failure } from "../api.js";
import { classIn, withClass } from "../area-edit.js";
import { el, fill } from "../dom.js";
import { choice, control, idField, isComplete, numberField, REQUIRED, valuesIn } from "../forms.js";
import { wideTable } from "../listing.js";
import { Loader } from "../loading.js";
import { figure, FIGURES } from "./classes.js";
import { Effect } from "./effect.js";
import { remarks } from "./files.js";
import { KINDS, RATINGS, weightField } from "./nameplates.js";

const TYPING_MS = 300;
const TERMS = ["aggregator", "group", "supply_cost_per_mwh", "max_regulation_mw"];
// A nameplate says nothing of how an existing class was tuned.
const TUNING = ["soc_weight", "power_weight", "model_error_mwh"];

const without = (object, names) =>
  Object.fromEntries(Object.entries(object ?? {}).filter(([name]) => !names.includes(name)));

/** `edit` is an AreaEdit. Without `id`, the class is new. */
export function openClass(edit, id) {
  const old = classIn(edit.settings, id);
  const kinds = Object.entries(KINDS).map(([name, { title }]) => [name, title]);
  const kind = choice("Describe it as", "kind", kinds, old ? "ratings" : "battery");
  const [terms, plate] = [el("div.grid", termFields(edit.settings, old)), el("div.grid.wide")];
  const [loader, understood] = [new Loader(), el("div.stack")];
  const usesWeights = edit.settings.goal !== "cost";
  let changed, typing;
  const effect = new Effect(edit.area, () => withClass(edit.settings, changed));

  edit.confirm({
    title: old ? `Change ${id}` : `Add a class to ${edit.area}`,
    body: [terms, kind, plate, loader.node, understood, effect.node],
    confirm: old ? "Save" : "Add the class",
    part: (settings) => [
      classIn(settings, id ?? valuesIn(terms).id),
      settings.step_seconds,
      settings.timezone,
    ],
    change: (settings) => withClass(settings, changed),
  });

  function show({ device_class: made, warnings }) {
    changed = made;
    const rows = changesOf(old, made);
    const headings = old ? ["Figure", "Now", "After"] : ["Figure", "Value"];
    fill(
      understood,
      remarks(
        "warning",
        warnings.map((each) => each.detail),
      ),
      rows.length > 0 && [
        wideTable("The class's figures", headings, rows),
        el("p.quiet", `It applies from the next dispatch${old ? ", and the class keeps its SoC" : ""}.`),
      ],
    );
    edit.isReady = effect.isOffered = rows.length > 0;
  }

  function reconsider() {
    clearTimeout(typing);
    loader.cancel();
    edit.isReady = effect.isOffered = false;
    fill(understood);
    if (!isComplete(terms) || !isComplete(plate))
      return fill(
        understood,
        el("p.quiet", "Once its name and figures are filled in, the class is shown here."),
      );
    const described = [KINDS[valuesIn(kind).kind], valuesIn(plate), { id, ...valuesIn(terms) }];
    const make = (signal) => classFrom(...described, old, edit.settings, signal);
    typing = setTimeout(() => loader.load("Working it out…", make, show), TYPING_MS);
  }

  kind.onchange = () => {
    const { fields, path } = KINDS[valuesIn(kind).kind];
    plate.replaceChildren(...fields(old), ...(path && !old && usesWeights ? [weightField()] : []));
    reconsider();
  };
  terms.oninput = plate.oninput = reconsider;
  kind.onchange();
  control(terms, old ? "aggregator" : "id").focus();
}

function termFields({ groups }, old) {
  const optional = (name) =>
    numberField(FIGURES[name], name, { value: old?.[name], placeholder: "Optional" });
  return [
    !old && idField("Name", "id", REQUIRED),
    idField(FIGURES.aggregator, "aggregator", { value: old?.aggregator, placeholder: "The class's name" }),
    groups && choice(FIGURES.group, "group", [["", "None"], ...groups.map((each) => each.id)], old?.group),
    optional("supply_cost_per_mwh"),
    optional("max_regulation_mw"),
  ];
}

async function classFrom(kind, figures, terms, old, settings, signal) {
  if (!old && classIn(settings, terms.id))
    throw new Failure(`There is a class named ${terms.id} already. Choose another name.`, 409);
  const kept = without(old, TERMS);
  terms = { aggregator: terms.id, ...terms };
  if (!kind.path) return { device_class: { ...without(kept, RATINGS), ...figures, ...terms }, warnings: [] };
  const body = {
    id: terms.id,
    step_seconds: settings.step_seconds,
    ...figures,
    ...kind.request?.(figures, settings),
  };
  const { device_class: sized, warnings } = await call(kind.path, { body, signal });
  const replaced = without(kept, ["charge_efficiency", "discharge_efficiency"]);
  return { device_class: { ...replaced, ...without(sized, old ? TUNING : []), ...terms }, warnings };
}

function calendarOf({ calendar }) {
  const rule = ({ days, from, to, ...limits }) =>
    el(
      "div",
      [days?.join(", "), from && `${from}–${to}`].filter(Boolean).join(" ") || "always",
      ": ",
      Object.entries(limits)
        .map(([name, value]) => `${name} ${figure(value)}`)
        .join(", "),
    );
  return calendar?.map(rule) ?? "–";
}

/** A row for each figure that differs, or for each of a new class. */
function changesOf(old, made) {
  const sides = old ? [old, made] : [made];
  const differs = (name) => JSON.stringify(old?.[name]) !== JSON.stringify(made[name]);
  const isShown = (name) => differs(name) && (old || made[name] || name.startsWith("max_"));
  const rows = Object.keys(FIGURES)
    .filter(isShown)
    .map((name) => [FIGURES[name], ...sides.map((each) => figure(each[name]))]);
  return differs("calendar") ? [...rows, ["Calendar", ...sides.map(calendarOf)]] : rows;
}

export function openRemoval(edit, id) {
  const change = (settings) => ({ ...settings, classes: settings.classes.filter((each) => each.id !== id) });
  const effect = new Effect(edit.area, () => change(edit.settings));
  effect.isOffered = true;
  edit.confirm({
    title: `Remove ${id} from ${edit.area}?`,
    body: [
      el("p.wide", "From the next dispatch it gets no setpoint. If it is added again, it starts afresh."),
      effect.node,
    ],
    confirm: "Remove the class",
    isDangerous: true,
    part: (settings) => classIn(settings, id),
    change,
  });
}
