// Why this setpoint? The classes at one step, and the reasons for the chosen one's power.

import { call } from "./api.js";
import { byId, el, fill, table, terms } from "./dom.js";
import { explain } from "./explanation.js";
import { flexibilityAt } from "./glance.js";
import { lookOf } from "./lines.js";
import { mwh, number, signed } from "./numbers.js";
import { Pager } from "./pager.js";
import { MOST_DRAWN } from "./snapshot.js";
import { shownStep, state, update, watch } from "./state.js";
import { iso, seconds, stepName } from "./time.js";

const search = byId("class-search");
const pager = new Pager(byId("class-pages"), MOST_DRAWN, reload);
let isLoading = false;
let isOutdated = false;
let reading = new AbortController();
let kept = { key: null, plan: null };

export function showWhy() {
  search.oninput = () => pager.rewind();
  byId("classes").onclick = (event) => {
    const button = event.target.closest("tr")?.querySelector("button");
    if (button) update({ classId: button.value || null });
  };
  watch(["area"], () => {
    reading.abort();
    [reading, search.value] = [new AbortController(), ""];
    for (const id of ["step-title", "classes", "class-pages", "explanation"]) fill(byId(id));
    pager.rewind();
  });
  watch(["data", "extras", "classId", "picked", "zone"], reload);
}

/** One load at a time, so that a held arrow key does not flood the service. */
async function reload() {
  isOutdated = true;
  if (isLoading) return;
  isLoading = true;
  try {
    while (isOutdated && state.data) {
      isOutdated = false;
      await render(state.data, state.classId, shownStep(), reading.signal);
    }
  } finally {
    isLoading = false;
  }
}

async function render(data, classId, time, signal) {
  const { path, settings, step, traces, start } = data;
  const read = (route, query) => call(`${path}/${route}`, { query, signal }).catch((failure) => failure);
  const isFew = settings.classes.length <= MOST_DRAWN;
  const listed = pager.page(isFew ? settings.classes : matching(settings.classes)).map((each) => each.id);
  if (classId && !listed.includes(classId)) listed.push(classId);
  const sequence = traces.sequence[(time - start) / step];

  // A plan never changes. The area may have been made again, which the time of issue shows.
  const key = JSON.stringify([path, sequence, classId, data.latest.issued_at]);
  const [then, plan] = await Promise.all([
    isFew ? traces : read("traces", { from: iso(time), to: iso(time + step), classes: listed.join() }),
    key === kept.key
      ? kept.plan
      : sequence && read(`dispatches/${sequence}/plan`, { classes: classId ?? "" }),
  ]);
  const hasPlan = plan && !(plan instanceof Error);
  if (hasPlan) kept = { key, plan };
  const restraints = hasPlan && classId && (await read(`classes/${classId}/restraints`, { at: iso(time) }));
  if (signal.aborted) return;

  search.hidden = isFew;
  fill(byId("step-title"), stepName(time, step));
  const failure = [then, restraints].find((each) => each instanceof Error);
  if (failure) {
    fill(byId("classes"));
    return fill(byId("explanation"), el("p.error", failure.message));
  }
  const steps = [then.fleet, ...then.classes].map((each) =>
    atStep(each, (time - seconds(then.start)) / step),
  );
  fill(
    byId("classes"),
    table(
      ["Class", "Asked", "Measured", "SoC"],
      steps.map((each) => row(each, settings, classId)),
    ),
    !listed.length && el("p.quiet", `Nothing matches “${search.value.trim()}”.`),
  );
  const known = {
    actual: steps.find((each) => each.id === classId) ?? steps[0],
    flexibility:
      state.extras?.flexibility?.sequence === sequence && flexibilityAt(state.extras.flexibility, time),
    restraints,
  };
  fill(
    byId("explanation"),
    reasons(plan, time, known),
    !classId && el("p.quiet", "Choose a class to see its limits and its reasons."),
  );
}

/** One step of a trace, with the SoC at its end. */
function atStep({ id, soc_mwh, ...series }, index) {
  const values = Object.entries(series).map(([name, each]) => [name, each[index]]);
  return { id, soc_mwh: soc_mwh[index + 1], ...Object.fromEntries(values) };
}

/** The largest first, after those whose own name, or whose aggregator's, is the very one searched for. */
function matching(classes) {
  const wanted = search.value.trim().toLowerCase();
  const rank = ({ id, aggregator }) =>
    2 * (id.toLowerCase() === wanted) + (aggregator.toLowerCase() === wanted);
  return classes
    .filter((each) => `${each.id} ${each.aggregator}`.toLowerCase().includes(wanted))
    .sort((a, b) => rank(b) - rank(a) || b.capacity_mwh - a.capacity_mwh);
}

function row(step, settings, classId) {
  const { id, asked_mw, power_mw, classes, measured_classes } = step;
  const isFew = settings.classes.length <= MOST_DRAWN;
  const look = id && isFew && lookOf(settings, id);
  const mark =
    look && el("i.mark", { style: `color: var(--${look.colour})`, "aria-hidden": true }, look.mark);
  const owner = !isFew && settings.classes.find((each) => each.id === id)?.aggregator;
  return [
    [
      el(
        "button.plain",
        { value: id ?? "", "aria-pressed": String(id === classId) },
        mark,
        id ?? "Whole fleet, MW",
      ),
      owner && owner !== id && el("small", owner),
    ],
    signed(asked_mw),
    !measured_classes ? "–" : measured_classes < classes ? el("span.quiet", "in part") : signed(power_mw),
    gauge(step),
  ];
}

function gauge({ id, soc_mwh: soc, min_soc_mwh: low, max_soc_mwh: high, soc_excess_mwh: excess }) {
  if (excess) {
    const words = !id ? "outside" : soc < low ? "short" : "over";
    return el("span.standing.warning", el("span.sign"), el("b", `${mwh(excess)} ${words}`));
  }
  const place = (value) =>
    high > low ? Math.min(Math.max((100 * (value - low)) / (high - low), 0), 100) : 50;
  const [left, right] = [place(0), place(soc)].sort((a, b) => a - b);
  const label = `${number(soc)} MWh, with limits of ${number(low)} and ${number(high)}`;
  return el(
    "span.bar.gauge",
    { role: "img", title: label, "aria-label": label, style: `background-position: ${place(0)}%` },
    el("i", { style: `margin-left: ${left}%; width: ${right - left}%` }),
  );
}

function reasons(plan, time, known) {
  if (!plan) return el("p", "No dispatch is in force at this step, so no power is asked for.");
  if (plan.code === "plan_pruned")
    return el("p", "The plan behind this step is no longer kept, and its reasons went with it.");
  if (plan.code === "unknown_class")
    return el(
      "p",
      "The dispatch in force at this step does not name this class, so it is asked for no power.",
    );
  if (plan instanceof Error) return el("p.error", plan.message);
  const index = (time - seconds(plan.start)) / plan.step_seconds;
  if (index >= plan.generation_mw.length)
    return el("p", `The plan of dispatch ${plan.sequence} ends before this step, so no power is asked for.`);
  const { headline, lead, reasons } = explain(plan, index, known);
  return [el("h3", headline), el("p.quiet", lead), el("dl", terms(reasons))];
}
