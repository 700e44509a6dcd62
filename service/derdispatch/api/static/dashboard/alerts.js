// Judging whether all is well. An alert is {level, title, detail}, and a `note` alone does not spoil the verdict.

import { count, duration, someOf } from "./numbers.js";
import { moment, seconds } from "./time.js";

const LEVELS = ["alarm", "warning", "note"];
// How late a forecast or an acknowledgement may be before it is worth anyone's attention.
const GRACE_SECONDS = 30;
const WARNINGS = {
  fallback: "Fallback: no solver gave a checked answer",
  implausible_forecast: "The forecast looks wrong",
  short_forecast: "The forecast is short",
  soc_shortfall: "A class cannot keep to its SoC limits",
  solver_rejected: "A solver's answer was rejected",
};

const alert = (level, title, detail) => ({ level, title, detail });

export const bindingEnd = (dispatch) =>
  seconds(dispatch.start) + dispatch.generation_mw.length * dispatch.step_seconds;

/** The gravest first. `now` is the service's clock. */
export function alertsOf(data, now) {
  const { latest, inForce, replanNeeded } = data;
  const alerts = [
    ...dispatchAlerts(data, now),
    ...warningAlerts(inForce?.warnings ?? []),
    ...(latest === inForce
      ? []
      : warningAlerts(latest.warnings, `In dispatch ${latest.sequence}, still to start: `)),
    ...aggregatorAlerts(data, now),
  ];
  if (replanNeeded) {
    const detail =
      "A reading, availability or a change of the area puts it outside a limit. Post a forecast.";
    alerts.unshift(alert("warning", "The plan no longer fits", detail));
  }
  return alerts.sort((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level));
}

function* dispatchAlerts({ status, latest, inForce, isReplay, timeline, present, start, step }, now) {
  if (status.stopped) {
    yield alert(
      "alarm",
      "Stopped",
      "Every class is sent to zero power, and forecasts are refused until an operator resumes.",
    );
  } else if (!inForce) {
    yield alert(
      "warning",
      "No dispatch is in force yet",
      `The latest starts on ${moment(seconds(latest.start))}.`,
    );
  } else if (inForce.status === "stopped") {
    const next = latest === inForce ? "a forecast is posted" : moment(seconds(latest.start));
    yield alert("warning", "Resumed, but not yet dispatching", `The stop stays in force until ${next}.`);
  } else if (isReplay) {
    const idle = now - seconds(latest.issued_at);
    if (idle > GRACE_SECONDS)
      yield alert("note", "The replay is at rest", `Its last dispatch was issued ${duration(idle)} ago.`);
  } else if (timeline.generation_mw[(present - start) / step] === null) {
    yield alert("alarm", "The plan has run out", "Every class is at zero power. Post a forecast.");
  } else if (now - bindingEnd(inForce) > Math.min(GRACE_SECONDS, step)) {
    const detail = `The binding steps ended ${duration(now - bindingEnd(inForce))} ago, so classes follow the advisory plan.`;
    yield alert("warning", "A forecast is overdue", detail);
  }
}

const inLocalTime = (text) => text.replaceAll(/\d{4}-\d\d-\d\dT[\d:]{8}Z/g, (time) => moment(seconds(time)));

/** One alert for each kind of warning. */
export function warningAlerts(warnings, lead = "") {
  return [...new Set(warnings.map((each) => each.code))].map((code) => {
    const details = warnings.filter((each) => each.code === code).map((each) => each.detail);
    const more =
      details.length > 1 ? ` The dispatch has ${count(details.length - 1, "more warning")} like this.` : "";
    return alert(
      code === "fallback" ? "alarm" : "warning",
      WARNINGS[code] ?? code,
      `${lead}${inLocalTime(details[0])}.${more}`,
    );
  });
}

/** How an aggregator stands: `silent`, `unacknowledged`, `unreported`, `absent`, `awaited` or `well`. */
export function standingOf(aggregator, { latest, status, isReplay }, now) {
  // History is often replayed with nobody listening, which is no fault.
  if (isReplay && !aggregator.acknowledged_sequence) return "absent";
  if (aggregator.silent) return "silent";
  const behind = latest.sequence - (aggregator.acknowledged_sequence ?? 0);
  if (behind && now - seconds(latest.issued_at) > GRACE_SECONDS) return "unacknowledged";
  const patience = 2 * status.shift_steps * status.step_seconds;
  if (!isReplay && aggregator.reported_at && now - seconds(aggregator.reported_at) > patience)
    return "unreported";
  return behind ? "awaited" : "well";
}

function* aggregatorAlerts(data, now) {
  const faults = {
    silent: "gone silent",
    unacknowledged: `not acknowledged dispatch ${data.latest.sequence}`,
    unreported: "stopped reporting",
  };
  const those = (test) =>
    data.aggregators.filter((each) => test(standingOf(each, data, now), each)).map((each) => each.id);
  const who = (ids) => count(ids.length, "aggregator has", "aggregators have");
  for (const [standing, fault] of Object.entries(faults)) {
    const ids = those((each) => each === standing);
    if (ids.length) yield alert("warning", `${who(ids)} ${fault}`, `${someOf(ids)}.`);
  }
  const absent = those((standing) => standing === "absent");
  if (absent.length && data.latest.sequence > 1)
    yield alert("note", `${who(absent)} not joined this replay`, `${someOf(absent)}.`);
  const unmetered = those((standing, each) => !data.isReplay && standing !== "silent" && !each.reported_at);
  if (unmetered.length)
    yield alert(
      "note",
      `${who(unmetered)} never reported`,
      `SoC follows from setpoints alone for ${someOf(unmetered)}.`,
    );
}
