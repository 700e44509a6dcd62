// What if? A dry run of the steps ahead, with changes, set against the current plan.

import { warningAlerts } from "./alerts.js";
import { call } from "./api.js";
import { byId, el, fill, table } from "./dom.js";
import { alertItem } from "./health.js";
import { change, number } from "./numbers.js";
import { snapshot } from "./snapshot.js";
import { state, update, watch } from "./state.js";
import { MEASURES, swings } from "./swings.js";
import { iso, moment, seconds } from "./time.js";

const MOST_SUGGESTIONS = 50;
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
  watch(["data"], () => {
    for (const name of ["generation_weight", "ramp_weight"])
      fields[name].placeholder = state.data?.settings[name] ?? "";
  });
  watch(["whatIf", "data", "classId", "zone"], render);
}

function suggest() {
  const names = new Set(state.data.settings.classes.flatMap((each) => [each.id, each.aggregator]));
  const found = [...names].filter((name) => name.toLowerCase().includes(fields.out.value.toLowerCase()));
  fill(
    byId("names"),
    found.slice(0, MOST_SUGGESTIONS).map((name) => el("option", { value: name })),
  );
}

async function submit(event) {
  event.preventDefault();
  if (form.ariaBusy === "true") return;
  const { area } = state;
  form.ariaBusy = "true";
  fill(byId("what-if-error"));
  update({ whatIf: null });
  try {
    const whatIf = await dryRun(state.data).catch(async (failure) => {
      if (failure.code !== "start_passed") throw failure;
      // The present moved on while the page was behind.
      return dryRun(await snapshot(await call(`areas/${area}/status`), 0, state.classId));
    });
    if (area === state.area) update({ whatIf });
  } catch (failure) {
    if (area === state.area) fill(byId("what-if-error"), failure.message);
  } finally {
    form.ariaBusy = "false";
  }
}

/** Solve the current plan's own forecast again, from the present to where that plan ends. */
async function dryRun({ path, timeline, settings, latest, start, present, step }) {
  const first = Math.max(0, (present - start) / step);
  const unknown = timeline.net_demand_mw.indexOf(null, first);
  const ahead = (values) =>
    values.slice(first, unknown < 0 ? undefined : unknown).slice(0, settings.horizon_steps);
  const demand = ahead(timeline.net_demand_mw);
  if (demand.length < settings.shift_steps)
    throw new Error("Too little of the forecast lies ahead. Post a new one first.");

  const body = {
    start: iso(start + first * step),
    net_demand_mw: changed(demand, step),
    disturbance_mw: ahead(timeline.disturbance_mw),
    reference_mw: latest.reference_mw,
    what_if: {
      generation_weight: given("generation_weight"),
      ramp_weight: given("ramp_weight"),
      classes: takenOut(settings),
    },
  };
  const query = { dry_run: true, force: true, classes: timeline.classes.map((each) => each.id).join() };
  const { plan, warnings } = await call(`${path}/forecasts`, { query, body, seconds: 300 });
  return {
    plan,
    // It is as long as the rest of the current plan, and so always short of a whole horizon.
    warnings: warnings.filter((each) => each.code !== "short_forecast"),
    changesDemand: Boolean(given("change")),
    against: latest.sequence,
    before: swings(ahead(timeline.generation_mw), step),
    after: swings(plan.generation_mw, step),
  };
}

const given = (name) => (fields[name].value === "" ? null : fields[name].valueAsNumber);

function changed(demand, step) {
  const [amount, from, to] = [given("change") ?? 0, given("from") ?? 0, given("to") ?? Infinity];
  const isChanged = (_, index) => (index + 1) * step > from * 3600 && index * step < to * 3600;
  if (to <= from || !demand.some(isChanged)) {
    throw new Error(
      `Those hours cover no step. The plan runs from 0 to ${number((demand.length * step) / 3600)} hours ahead.`,
    );
  }
  const by = (value) => (fields.unit.value === "%" ? (Math.abs(value) * amount) / 100 : amount);
  return demand.map((value, index) => (isChanged(value, index) ? value + by(value) : value));
}

/** A name that is both a class's and an aggregator's means the class. */
function takenOut({ classes }) {
  const name = fields.out.value.trim();
  const found = ["id", "aggregator"]
    .map((key) => classes.filter((each) => each[key] === name))
    .find((list) => list.length);
  if (name && !found) throw new Error(`No class or aggregator is named “${name}”.`);
  return (found ?? []).map(({ id }) => ({ id, out: true }));
}

function render() {
  const { whatIf, data, classId } = state;
  byId("overlay-note").hidden = !whatIf;
  if (!whatIf || !data) return fill(byId("what-if-result"));
  const { plan, warnings, against, before, after } = whatIf;
  const rows = Object.entries(MEASURES).map(([key, name]) => [
    name,
    number(before[key]),
    number(after[key]),
    change(before[key], after[key]),
  ]);
  fill(
    byId("overlay-text"),
    "Dashed lines are a what-if. Nothing was dispatched.",
    against !== data.latest.sequence &&
      ` It was set against dispatch ${against}, which is no longer the latest.`,
    classId && !plan.classes.some((each) => each.id === classId) && " Run it again to see this class.",
  );
  fill(
    byId("what-if-result"),
    table(["Generation, MW", "Plan", "What-if", "Change"], rows),
    el("ul.alerts", warningAlerts(warnings).map(alertItem)),
    el(
      "p.quiet",
      `From ${moment(seconds(plan.start))}. It starts from the latest readings, so it can differ from the plan even with no change.`,
    ),
  );
}
