// Everything that the page shows of one area, read together.

import { call, everyItem } from "./api.js";
import { floorTo, iso, seconds } from "./time.js";

/** More classes than this are drawn as their total. */
export const MOST_DRAWN = 6;

// The service's limits on one timeline.
const MOST_STEPS = 8064;
const MOST_CLASS_STEPS = 6e6;

export async function snapshot(status, pastHours, classId) {
  const path = `areas/${status.id}`;
  const { latest_sequence, sequence_in_force, step_seconds: step } = status;
  const [settings, latest, earlier] = await Promise.all([
    call(path),
    call(`${path}/dispatches/${latest_sequence}`),
    sequence_in_force && sequence_in_force !== latest_sequence
      ? call(`${path}/dispatches/${sequence_in_force}`)
      : null,
  ]);

  const ids = settings.classes.map((each) => each.id);
  const drawn = ids.length <= MOST_DRAWN ? ids : ids.filter((id) => id === classId);
  const present = floorTo(seconds(status.present), step);
  const to = Math.max(seconds(latest.start) + settings.horizon_steps * step, present + step);
  const longest = Math.min(MOST_STEPS, Math.floor(MOST_CLASS_STEPS / ids.length)) * step;
  const from = Math.max(floorTo(present - pastHours * 3600, step), to - longest);
  const [timeline, performance, aggregators, { replan_needed }] = await Promise.all([
    call(`${path}/timeline`, { query: { from: iso(from), to: iso(to), classes: drawn.join() } }),
    call(`${path}/performance`, { query: { from: iso(Math.min(from, present)), to: status.present } }),
    everyItem(`${path}/aggregators`),
    call(`${path}/state`),
  ]);

  const start = seconds(timeline.start);
  const isReplay = status.clock === "replay";
  // A replay's present is the end of its binding steps, so the step to look at is the one before.
  const currentStep = Math.max(start, isReplay ? present - step : present);
  return {
    ...{ path, status, settings, latest, timeline, performance, aggregators, isReplay },
    inForce: sequence_in_force ? (earlier ?? latest) : null,
    replanNeeded: replan_needed,
    ...{ step, start, end: start + timeline.sequence.length * step, present },
    currentStep,
    // Before the first dispatch starts, the timeline has no present step.
    powerNow: present < start ? 0 : timeline.fleet.power_mw[(currentStep - start) / step],
  };
}

/** What generation would be without the fleet, from a timeline or a plan. */
export function demandOf({ net_demand_mw, disturbance_mw }) {
  return net_demand_mw.map((value, index) => (value == null ? null : value + disturbance_mw[index]));
}
