// What the board shows of one area.

import { call } from "./api.js";
import { floorTo, iso, seconds } from "./time.js";

/** More classes than this are drawn as their total. */
export const MOST_DRAWN = 6;

const MOST_STEPS = 8064; // the service's limit on one span
const FLEXIBLE_STEPS = 12;

export async function snapshot({ status, latest }, settings, pastHours, classId, signal) {
  const path = `areas/${status.id}`;
  const step = status.step_seconds;
  const ids = settings.classes.map((each) => each.id);
  const drawn = ids.length <= MOST_DRAWN ? ids : ids.filter((id) => id === classId);
  const present = floorTo(seconds(status.present), step);
  const to = Math.max(seconds(latest.end), present + step);
  const from = Math.max(floorTo(present - pastHours * 3600, step), to - MOST_STEPS * step);
  const query = { from: iso(from), to: iso(to), classes: drawn.join() };
  const traces = await call(`${path}/traces`, { query, signal, seconds: 180 });

  const start = seconds(traces.start);
  const isReplay = status.clock === "replay";
  return {
    ...{ path, status, settings, latest, traces, pastHours, isReplay },
    ...{ step, start, end: start + traces.sequence.length * step, present },
    // A replay's present is the end of its binding steps, so the step to look at is the one before.
    currentStep: Math.max(start, isReplay ? present - step : present),
  };
}

/** What the charts need not wait for. One request at a time leaves this token a turn for the user's. */
export async function extras({ path, traces, latest, step, present, isReplay }, signal) {
  const read = (route, query) => call(`${path}/${route}`, { query, signal, seconds: 180 });
  const hasPlan = isReplay || seconds(latest.end) > present + step;
  const { past, price_per_mwh } = traces;
  const minutes = Math.min(60, (FLEXIBLE_STEPS * step) / 60);
  const noneIfEnded = (failure) => (failure.code === "plan_ended" ? false : Promise.reject(failure));
  return {
    overview: await read("overview"),
    flexibility: hasPlan && (await read("flexibility", { minutes }).catch(noneIfEnded)),
    performance: past && price_per_mwh && (await read("performance", { from: past.start, to: past.end })),
  };
}

/** What generation would be without the fleet, from traces or a plan. */
export function demandOf({ net_demand_mw, disturbance_mw }) {
  return net_demand_mw.map((value, index) => (value == null ? null : value + disturbance_mw[index]));
}

/** A trace's power in the steps that have a reading, and null in the others. */
export const measuredOf = ({ power_mw, measured_classes }) =>
  power_mw.map((value, index) => (measured_classes[index] ? value : null));
