// What if? Two dry runs of the steps ahead, alike but for the changes, so that only those make the difference.

import { call } from "./api.js";
import { byId, el, fill, table } from "./dom.js";
import { alertItem } from "./health.js";
import { change, count, number, signed, someOf } from "./numbers.js";
import { snapshot } from "./snapshot.js";
import { state, update, watch } from "./state.js";
import { between, inLocalTime, iso, moment, seconds, ticks } from "./time.js";
import { MEASURES, savingsRows } from "./worth.js";

const MOST_SUGGESTIONS = 50;
const MOST_TIMES = 100;
const WEIGHTS = { generation_weight: "Generation weight", ramp_weight: "Ramp weight" };
const form = byId("what-if-form");
const fields = form.elements;

export function showWhatIf() {
  form.hidden = state.role !== "operator";
  byId("what-if-barred").hidden = !form.hidden;
  form.onsubmit = submit;
  fields.out.oninput = fields.out.onfocus = suggest;
  byId("what-if-clear").onclick = () => update({ whatIf: null });
  watch(["area"], () => {
    form.reset();
    fill(byId("what-if-error"));
  });
  watch(["data", "zone"], renderForm);
  watch(["whatIf", "data", "classId", "zone"], render);
}

function renderForm() {
  if (!state.data) return;
  const { settings, present, start, end, step } = state.data;
  for (const name of Object.keys(WEIGHTS)) fields[name].placeholder = settings[name];
  fields.weights.hidden = fields.weights.disabled = settings.goal === "cost";
  const first = Math.max(present, start);
  const gap = [step, 900, 1800, 3600, 21600, 86400].find(
    (each) => each >= step && (end - first) / each <= MOST_TIMES,
  );
  for (const [select, otherwise] of [
    [fields.from, "now"],
    [fields.to, "the plan's end"],
  ]) {
    // A time that was chosen stays chosen, even once it has passed.
    const { value } = select;
    const times = new Set([...ticks(first, end, gap ?? step), ...(value ? [Number(value)] : [])]);
    const options = [...times]
      .sort((a, b) => a - b)
      .map((time) => el("option", { value: time }, moment(time)));
    fill(select, el("option", { value: "" }, otherwise), options);
    select.value = value;
  }
}

function suggest() {
  const key = fields.out_kind.value;
  const names = new Set(state.data.settings.classes.map((each) => each[key]));
  const found = [...names].filter((name) => name.toLowerCase().includes(fields.out.value.toLowerCase()));
  fill(
    byId("names"),
    found.slice(0, MOST_SUGGESTIONS).map((name) => el("option", { value: name })),
  );
}

async function submit(event) {
  event.preventDefault();
  if (form.ariaBusy === "true") return;
  const { area, data } = state;
  form.ariaBusy = "true";
  fill(byId("what-if-error"));
  update({ whatIf: null });
  try {
    const whatIf = await compare(data).catch(async (failure) => {
      if (failure.code !== "start_passed") throw failure;
      // The present moved on while the page was behind.
      return compare(await snapshot(await call(`${data.path}/watch`), data.settings, 0, state.classId));
    });
    if (area === state.area) update({ whatIf });
  } catch (failure) {
    if (area === state.area) fill(byId("what-if-error"), failure.message);
  } finally {
    form.ariaBusy = "false";
  }
}

/** Solve the forecast in force again, from the present to where the plan ends. */
async function compare({ path, traces, settings, latest, start, present, step }) {
  // After a plan has run out, the next may start later than now.
  const now = Math.max(0, (present - start) / step);
  const first = traces.net_demand_mw.findIndex((value, index) => index >= now && value !== null);
  const unknown = traces.net_demand_mw.indexOf(null, first);
  const ahead = (values) =>
    values.slice(first, unknown < 0 ? undefined : unknown).slice(0, settings.horizon_steps);
  const demand = first < 0 ? [] : ahead(traces.net_demand_mw);
  if (demand.length < settings.shift_steps)
    throw new Error("Too little of the forecast lies ahead. Post a new one first.");

  const from = start + first * step;
  const unchanged = {
    start: iso(from),
    net_demand_mw: demand,
    disturbance_mw: ahead(traces.disturbance_mw),
    reference_mw: ahead(traces.reference_mw).at(-1),
  };
  const [newDemand, weights, out] = [
    changedDemand(demand, from, step),
    changedWeights(settings),
    takenOut(settings),
  ];
  const changed = {
    ...unchanged,
    net_demand_mw: newDemand.values,
    what_if: { ...weights.values, classes: out.values },
  };
  const query = {
    dry_run: true,
    force: true,
    swings: true,
    classes: traces.classes.map((each) => each.id).join(),
  };
  const run = (body) => call(`${path}/forecasts`, { query, body, seconds: 300 });
  const { plan, warnings } = await run(changed);
  const inputs = [newDemand.words, ...weights.words, out.words].filter(Boolean);
  return {
    ...{ plan, inputs, against: latest.sequence, changesDemand: Boolean(newDemand.words) },
    baseline: inputs.length ? (await run(unchanged)).plan : plan,
    // It is as long as the rest of the current plan, and so always short of a whole horizon.
    warnings: warnings.filter((each) => each.code !== "short_forecast"),
  };
}

const given = (name) => (fields[name].value === "" ? null : Number(fields[name].value));

// Each change is the `values` to send, and `words` that say what they were.

function changedDemand(demand, start, step) {
  const [amount, from, to] = [given("change"), given("from") ?? start, given("to") ?? Infinity];
  if (!amount) return { values: demand };
  const starts = demand.map((_, index) => start + index * step);
  const chosen = to > from ? starts.filter((time) => time + step > from && time < to) : [];
  if (!chosen.length)
    throw new Error(`Those times cover no step. The plan runs ${between(start, starts.at(-1) + step)}.`);
  const by = (value) => (fields.unit.value === "%" ? (Math.abs(value) * amount) / 100 : amount);
  const isChosen = (index) => starts[index] >= chosen[0] && starts[index] <= chosen.at(-1);
  return {
    values: demand.map((value, index) => (isChosen(index) ? value + by(value) : value)),
    words: `Net demand ${signed(amount)}\u00a0${fields.unit.value}, from ${iso(chosen[0])} to ${iso(chosen.at(-1) + step)}`,
  };
}

function changedWeights(settings) {
  const names = Object.keys(WEIGHTS).filter((name) => !fields.weights.disabled && given(name) !== null);
  return {
    values: Object.fromEntries(names.map((name) => [name, given(name)])),
    words: names.map((name) => `${WEIGHTS[name]} ${given(name)}, in place of ${settings[name]}`),
  };
}

function takenOut({ classes }) {
  const [name, { value: key, selectedOptions }] = [fields.out.value.trim(), fields.out_kind];
  if (!name) return { values: [] };
  const ids = classes.filter((each) => each[key] === name).map((each) => each.id);
  if (!ids.length) throw new Error(`No ${selectedOptions[0].text} is named “${name}”.`);
  return {
    values: ids.map((id) => ({ id, out: true })),
    words: `Without ${count(ids.length, "class", "classes")}: ${someOf(ids)}`,
  };
}

function render() {
  const { whatIf, data, classId } = state;
  byId("overlay-note").hidden = !whatIf;
  if (!whatIf || !data) return fill(byId("what-if-result"));
  const { plan, baseline, inputs, warnings, against } = whatIf;
  const rows = Object.entries(MEASURES).map(([key, name]) => {
    const [before, after] = [baseline.swings[key], plan.swings[key]];
    return [name, number(before), number(after), change(before, after)];
  });
  rows.push(...savingsRows(baseline, plan, plan.currency));
  fill(
    byId("overlay-text"),
    "Dashed lines are a what-if. Nothing was dispatched.",
    against !== data.latest.sequence &&
      ` It was run under dispatch ${against}, which is no longer the latest.`,
    classId && !plan.classes.some((each) => each.id === classId) && " Run it again to see this class.",
  );
  const start = seconds(plan.start);
  fill(
    byId("what-if-result"),
    el(
      "ul.inputs",
      (inputs.length ? inputs : ["Nothing was changed"]).map((each) => el("li", `${inLocalTime(each)}.`)),
    ),
    table(["Generation, MW", "Unchanged", "What-if", "Change"], rows),
    el(
      "ul.alerts",
      warnings.map(({ detail }) => alertItem({ severity: "warning", detail: `${inLocalTime(detail)}.` })),
    ),
    el(
      "p.quiet",
      `Both are solved afresh from the latest readings, over ${between(start, start + plan.generation_mw.length * plan.step_seconds)}. `,
      data.status.stopped && "Neither heeds the stop.",
    ),
  );
}
