// Is all well? The service's verdict, the facts behind it, and the age of what is shown.

import { byId, el, fill, terms } from "./dom.js";
import { unsettledOrder } from "./halt.js";
import { count, duration, isZero, mw, number, signed, someOf } from "./numbers.js";
import { localTime, serverTime, state, watch } from "./state.js";
import { between, clock, inLocalTime, seconds } from "./time.js";

// Past this the data counts as stale, even if no request has failed yet.
const STALE_SECONDS = 20;

export function showHealth() {
  byId("health").hidden = false;
  watch(["pulse", "heardAt", "failure", "zone", "orders"], render);
  setInterval(render, 1000);
  render();
}

export const alertItem = ({ severity, title, detail }) =>
  el(`li.${severity}`, el("span.sign"), el("span", title && el("b", `${title}. `), detail));

function alertOf({ severity, title, detail, subjects, count: total, unacknowledged, newest_alarm }) {
  const who = total > 1 && subjects.length ? ` This goes for ${someOf(subjects, total)}.` : "";
  const named = total === 1 && subjects.length && !detail.includes(subjects[0]) ? `${subjects[0]}: ` : "";
  const seen = newest_alarm && !unacknowledged ? " Acknowledged." : "";
  return { severity, title, detail: named + inLocalTime(detail) + who + seen };
}

function render() {
  const { pulse, failure, heardAt } = state;
  // A hidden tab's timers may be held back for a minute.
  const isOld = heardAt !== null && localTime() - heardAt > STALE_SECONDS + (document.hidden ? 120 : 0);
  const isStale = Boolean(failure) || isOld;
  const alerts = (pulse?.concerns ?? []).map(alertOf);
  const isTroubled = alerts[0] && alerts[0].severity !== "note";
  const verdict = isStale
    ? staleVerdict()
    : (orderVerdict() ?? (isTroubled ? alerts.shift() : calmVerdict()));

  const unseen = (pulse?.concerns ?? [])
    .filter((each) => each.severity !== "note")
    .reduce((sum, each) => sum + each.unacknowledged, 0);
  const headline = unseen ? `(${number(unseen)}) ${verdict.title}` : verdict.title;
  document.title = [headline, state.area, "derdispatch"].filter(Boolean).join(" · ");
  document.body.classList.toggle("stale", isStale);
  byId("health").className = `card ${verdict.severity}`;
  fill(byId("verdict"), verdict.title);
  fill(byId("verdict-detail"), verdict.detail);
  fill(byId("facts"), pulse?.latest && terms(facts(pulse)));
  fill(byId("alerts"), alerts.map(alertItem));
}

function staleVerdict() {
  const { failure, heardAt, clockError } = state;
  const age =
    heardAt &&
    `What you see is from ${clock(heardAt + clockError, true)}, ${duration(localTime() - heardAt)} ago.`;
  return {
    severity: "critical",
    title: failure?.isOutage ? "Connection lost" : "The data is stale",
    detail: [failure?.message ?? "The service is slow to answer.", age, "Trying again…"]
      .filter(Boolean)
      .join(" "),
  };
}

/** Until the area is seen to be stopped, a stop that is on its way outranks all else. */
function orderVerdict() {
  const order = unsettledOrder();
  if (order?.verb !== "stop" || state.status?.stopped) return null;
  const isSending = order.dialog.stage === "sending";
  return {
    severity: "critical",
    title: isSending ? "A stop is being sent" : "A stop may be on its way",
    detail: "The area is not stopped yet, but may be at any moment.",
  };
}

function calmVerdict() {
  const { pulse, areas, area } = state;
  if (pulse?.latest) {
    const meters = pulse.measured ? "and the meters agree with it" : "but no meter has confirmed it lately";
    return { severity: "well", title: "All is well", detail: `The dispatch is optimal, ${meters}.` };
  }
  const isComing = !pulse && (!areas || areas.some((each) => each.id === (area ?? each.id)));
  return { severity: "note", title: isComing ? "Loading…" : "Nothing is dispatched" };
}

function facts({ in_force, latest, status, power, measured, call, aggregators, acknowledged }) {
  const small = (text) => el("small", text);
  const worded = (value, supply, absorb) =>
    [mw(Math.abs(value)), !isZero(value) && (value > 0 ? supply : absorb)].filter(Boolean).join(" ");
  const start = seconds(power.start);
  const hasBand = power.regulation_up_mw || power.regulation_down_mw;
  const isPartial = measured?.classes < status.class_count;
  return [
    [
      hasBand ? "Asked for, before the call" : "Asked for",
      worded(power.asked_mw, "supply", "absorption"),
      small(between(start, start + status.step_seconds)),
    ],
    measured
      ? [
          isPartial
            ? `Measured, ${number(measured.classes)} of ${count(status.class_count, "class", "classes")}`
            : "Measured",
          worded(measured.measured_mw, "supplied", "absorbed"),
          small(
            `${between(seconds(measured.start), seconds(measured.end))}, asked ${signed(measured.asked_mw)}`,
          ),
        ]
      : ["Measured", "–", small("no recent reading")],
    hasBand && [
      "Regulation call",
      call ? `${signed(call.power_mw)}\u00a0MW` : "None",
      small(`band ${signed(-power.regulation_down_mw)} to ${signed(power.regulation_up_mw)}`),
      call && !isZero(call.unmet_mw) && small(`${mw(call.unmet_mw)} unmet`),
    ],
    in_force && [
      "Dispatch in force",
      `No. ${in_force.sequence}, ${in_force.status}`,
      small(`binding until ${clock(seconds(in_force.binding_end))}`),
    ],
    latest.sequence !== in_force?.sequence && [
      "Next",
      `No. ${latest.sequence}`,
      small(`from ${clock(seconds(latest.start))}`),
    ],
    [
      "Acknowledged",
      `${number(acknowledged)} of ${number(aggregators)}`,
      small(`No. ${latest.sequence}, issued ${duration(serverTime() - seconds(latest.issued_at))} ago`),
    ],
  ];
}
