// What is it worth? Generation's peak and ramps, with the fleet and without.

import { bar, byId, el, fill } from "./dom.js";
import { change, duration, mw, number, signed } from "./numbers.js";
import { state, watch } from "./state.js";
import { between, seconds } from "./time.js";

export const MEASURES = {
  peak_mw: "Peak",
  max_ramp_5min_mw: "5-minute ramp",
  max_ramp_1h_mw: "1-hour ramp",
  max_ramp_3h_mw: "3-hour ramp",
  mileage_mw: "Mileage",
};

/** Rows that set the savings of two plans side by side. The peak charge is a month's, so it is shown apart. */
export function savingsRows(before, after, currency = "USD") {
  const row = (name, old, now) => [`${name}, ${currency}`, number(old), number(now), signed(now - old)];
  if (!before.savings || !after.savings) return [];
  const peaks = [before.savings.peak, after.savings.peak];
  return [
    row("Savings", before.savings_without_peak, after.savings_without_peak),
    peaks.some(Boolean) && row("Peak charge saved", ...peaks),
  ].filter(Boolean);
}

let isChosen = false;

export function showWorth() {
  byId("worth-period").onchange = () => {
    isChosen = true;
    render();
  };
  watch(["data", "zone"], render);
}

/** How much time the figures cover, which is less than their span if that has gaps. */
export function covered({ start, end, known_seconds }, present) {
  const whole = Math.max(seconds(end), present) - Math.min(seconds(start), present);
  return known_seconds < whole ? `${duration(known_seconds)} of ${duration(whole)}` : duration(whole);
}

/** Whether figures of the past rest on readings, or only on what was asked. */
export function basis({ measured_share: share }) {
  if (!share) return "as asked, not measured";
  return share < 1 ? `${Math.floor(100 * share) || "under 1"}% measured, the rest as asked` : "as measured";
}

function render() {
  if (!state.data) return;
  const { traces, present } = state.data;
  const period = byId("worth-period");
  const [past, ahead] = period.options;
  fill(past, traces.past ? `Past: ${covered(traces.past, present)}` : "Past: no data");
  fill(ahead, traces.ahead ? `Planned: ${covered(traces.ahead, present)}` : "Planned: nothing");
  // Until there is enough of a past to measure, the plan says more.
  if (!isChosen)
    period.value = traces.past?.generation.max_ramp_3h_mw == null && traces.ahead ? "ahead" : "past";

  const worth = traces[period.value];
  fill(byId("worth-span"), worth && between(seconds(worth.start), seconds(worth.end)));
  fill(byId("worth-basis"), worth && (period.value === "past" ? basis(worth) : "as planned"));
  fill(
    byId("measures"),
    Object.entries(MEASURES).map(([key, name]) =>
      measure(name, worth?.net_demand[key], worth?.generation[key]),
    ),
  );
}

function measure(name, without, withFleet) {
  const longest = Math.max(without, withFleet);
  const row = (label, value, colour) => [
    el("span.quiet", label),
    bar([value / longest, colour]),
    el("span", mw(value)),
  ];
  return el(
    "div.measure",
    el("h3", name, " ", el("b", change(without, withFleet))),
    el("div.rows", row("without", without, "demand"), row("with", withFleet, "generation")),
  );
}
