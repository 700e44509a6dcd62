// Why this setpoint? A short list of classes at one step, and the reasons for the chosen one's power.

import { call } from "./api.js";
import { byId, el, fill, table, terms } from "./dom.js";
import { explain } from "./explanation.js";
import { lookOf } from "./lines.js";
import { count, number, signed } from "./numbers.js";
import { MOST_DRAWN } from "./snapshot.js";
import { shownStep, state, update, watch } from "./state.js";
import { iso, seconds, stepName } from "./time.js";

const search = byId("class-search");
let isLoading = false;
let isOutdated = false;

export function showWhy() {
  search.oninput = reload;
  byId("classes").onclick = (event) => {
    const button = event.target.closest("tr")?.querySelector("button");
    if (button) update({ classId: button.value || null });
  };
  watch(["data", "classId", "picked", "zone"], reload);
}

/** One load at a time, so that a held arrow key does not flood the service. */
async function reload() {
  isOutdated = true;
  if (isLoading) return;
  isLoading = true;
  try {
    while (isOutdated && state.data) {
      isOutdated = false;
      await render(state.data, state.classId, shownStep());
    }
  } finally {
    isLoading = false;
  }
}

async function render(data, classId, time) {
  const { path, settings, step, timeline, start } = data;
  const { listed, caption } = shortlist(settings.classes, classId);
  const sequence = timeline.sequence[(time - start) / step];
  const [then, plan] = await Promise.all(
    [
      call(`${path}/timeline`, { query: { from: iso(time), to: iso(time + step), classes: listed.join() } }),
      sequence ? call(`${path}/dispatches/${sequence}/plan`, { query: { classes: classId ?? "" } }) : null,
    ].map((answer) => answer?.catch((failure) => failure)),
  );
  if (path !== state.data?.path) return;

  search.hidden = settings.classes.length <= MOST_DRAWN;
  fill(byId("step-title"), stepName(time, step));
  if (then instanceof Error) {
    fill(byId("classes"));
    return fill(byId("explanation"), el("p.error", then.message));
  }
  const rows = [then.fleet, ...then.classes].map((each) => row(each, settings, classId));
  fill(byId("classes"), table(["Class", "MW", "SoC within limits"], rows), caption && el("p.quiet", caption));
  const actual = (then.classes.find((each) => each.id === classId) ?? then.fleet).power_mw[0];
  fill(
    byId("explanation"),
    reasons(plan, time, actual),
    !classId && el("p.quiet", "Choose a class to see its limits and its reasons."),
  );
}

/** All of a few classes. Of many, the chosen one and the largest that match the search. */
function shortlist(classes, classId) {
  if (classes.length <= MOST_DRAWN) return { listed: classes.map((each) => each.id) };
  const wanted = search.value.trim().toLowerCase();
  const isExact = (each) => each.id.toLowerCase() === wanted;
  const found = classes
    .filter((each) => `${each.id} ${each.aggregator}`.toLowerCase().includes(wanted))
    .sort((a, b) => isExact(b) - isExact(a) || b.capacity_mwh - a.capacity_mwh);
  const largest = found.slice(0, MOST_DRAWN - 1).map((each) => each.id);
  const all = wanted ? count(found.length, "match", "matches") : count(found.length, "class", "classes");
  return {
    listed: !classId || largest.includes(classId) ? largest : [...largest, classId],
    caption:
      found.length > largest.length
        ? `The ${largest.length} largest of ${all}.`
        : `${all} for “${search.value.trim()}”.`,
  };
}

function row({ id = null, power_mw, soc_mwh, min_soc_mwh: [low], max_soc_mwh: [high] }, settings, classId) {
  const look = id && settings.classes.length <= MOST_DRAWN && lookOf(settings, id);
  const mark =
    look && el("i.mark", { style: `color: var(--${look.colour})`, "aria-hidden": true }, look.mark);
  const place = (soc) => (high > low ? Math.min(Math.max((100 * (soc - low)) / (high - low), 0), 100) : 50);
  const [left, right] = [place(0), place(soc_mwh[1])].sort((a, b) => a - b);
  const label = `${number(soc_mwh[1])} MWh, with limits of ${number(low)} and ${number(high)}`;
  return [
    el("button.plain", { value: id ?? "", "aria-pressed": id === classId }, mark, id ?? "Whole fleet"),
    signed(power_mw[0]),
    el(
      "span.bar.gauge",
      { role: "img", title: label, "aria-label": label },
      el("i", { style: `margin-left: ${left}%; width: ${right - left}%` }),
    ),
  ];
}

function reasons(plan, time, actual) {
  if (!plan) return el("p", "No dispatch is in force at this step, so power is zero.");
  if (plan.code === "plan_pruned")
    return el("p", "The plan behind this step is no longer kept, and its reasons went with it.");
  if (plan.code === "unknown_class")
    return el("p", "The dispatch in force at this step does not name this class, so its power is zero.");
  if (plan instanceof Error) return el("p.error", plan.message);
  const index = (time - seconds(plan.start)) / plan.step_seconds;
  if (index >= plan.generation_mw.length)
    return el("p", `The plan of dispatch ${plan.sequence} ends before this step, so power is zero.`);
  const { headline, lead, reasons } = explain(plan, index, actual);
  return [el("h3", headline), el("p.quiet", lead.join("")), el("dl", terms(reasons))];
}
