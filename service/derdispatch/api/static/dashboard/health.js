// Is all well? The verdict, the facts behind it, and the age of what is shown.

import { alertsOf, bindingEnd } from "./alerts.js";
import { byId, el, fill, terms } from "./dom.js";
import { duration, isZero, mw, number } from "./numbers.js";
import { localTime, serverTime, state, watch } from "./state.js";
import { clock, seconds } from "./time.js";

// Past this the data counts as stale, even if no request has failed yet.
const STALE_SECONDS = 20;

export function showHealth() {
  byId("health").hidden = false;
  watch(["data", "status", "heardAt", "failure", "zone"], render);
  setInterval(render, 1000);
  render();
}

export const alertItem = ({ level, title, detail }) =>
  el(`li.${level}`, el("span.sign"), el("span", el("b", `${title}.`), ` ${detail}`));

function render() {
  const { data, failure, heardAt } = state;
  const isStale = Boolean(failure) || (heardAt !== null && localTime() - heardAt > STALE_SECONDS);
  // Stale data is judged as of when it was current.
  const now = isStale ? heardAt + state.clockError : serverTime();
  const alerts = data ? alertsOf(data, now) : [];
  const verdict = isStale
    ? staleVerdict()
    : alerts[0] && alerts[0].level !== "note"
      ? alerts.shift()
      : calmVerdict();

  document.title = [verdict.title, state.area, "derdispatch"].filter(Boolean).join(" · ");
  document.body.classList.toggle("stale", isStale);
  byId("health").className = `card ${verdict.level}`;
  fill(byId("verdict"), verdict.title);
  fill(byId("verdict-detail"), verdict.detail);
  fill(byId("facts"), data && terms(facts(data, now)));
  fill(byId("alerts"), alerts.map(alertItem));
}

function staleVerdict() {
  const { failure, heardAt, clockError } = state;
  const age =
    heardAt &&
    `What you see is from ${clock(heardAt + clockError, true)}, ${duration(localTime() - heardAt)} ago.`;
  return {
    level: "alarm",
    title: failure?.isOutage ? "Connection lost" : "The data is stale",
    detail: [failure?.message ?? "The service is slow to answer.", age, "Trying again…"]
      .filter(Boolean)
      .join(" "),
  };
}

function calmVerdict() {
  const { data, status, areas, area } = state;
  if (data)
    return {
      level: "well",
      title: "All is well",
      detail: "The dispatch in force is optimal, with no warnings.",
    };
  const isComing = status
    ? status.latest_sequence
    : !areas || areas.some((each) => each.id === (area ?? each.id));
  return { level: "note", title: isComing ? "Loading…" : "Nothing is dispatched" };
}

function facts({ inForce, latest, aggregators, powerNow: power }, now) {
  const verb = isZero(power) ? "at rest" : power > 0 ? "supplying" : "absorbing";
  const acknowledged = aggregators.filter((each) => each.acknowledged_sequence >= latest.sequence).length;
  const small = (text) => el("small", text);
  const { solver } = latest;
  return [
    ["Fleet", mw(Math.abs(power)), small(verb)],
    inForce && ["Dispatch in force", `No. ${inForce.sequence}`, small(inForce.status)],
    inForce && [
      "Binding until",
      clock(bindingEnd(inForce)),
      small(`issued ${duration(now - seconds(inForce.issued_at))} ago`),
    ],
    latest !== inForce && ["Next", `No. ${latest.sequence}`, small(`from ${clock(seconds(latest.start))}`)],
    [
      "Acknowledged",
      `${number(acknowledged)} of ${number(aggregators.length)}`,
      small(`No. ${latest.sequence}`),
    ],
    solver.name !== "none" && ["Solved in", `${number(solver.seconds * 1000, 0)} ms`, small(solver.name)],
  ];
}
