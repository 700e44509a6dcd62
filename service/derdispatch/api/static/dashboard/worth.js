// What is it worth? Generation's peak and ramps, with the fleet and without.

import { byId, el, fill } from "./dom.js";
import { change, duration, mw } from "./numbers.js";
import { demandOf } from "./snapshot.js";
import { state, watch } from "./state.js";
import { MEASURES, swings } from "./swings.js";
import { seconds } from "./time.js";

let isChosen = false;

export function showWorth() {
  byId("worth-period").onchange = () => {
    isChosen = true;
    render();
  };
  watch(["data"], render);
}

function render() {
  if (!state.data) return;
  const { performance, timeline, start, end, present, step } = state.data;
  const period = byId("worth-period");
  const [past, ahead] = period.options;
  fill(
    past,
    performance.start ? `Past ${duration(seconds(performance.end) - seconds(performance.start))}` : "Past",
  );
  fill(ahead, `Next ${duration(end - Math.max(start, present))}, as planned`);
  // Until there is enough of a past to measure, the plan says more.
  if (!isChosen) period.value = performance.generation.max_ramp_3h_mw === null ? "ahead" : "past";

  const planned = (values) => swings(values.slice(Math.max(0, (present - start) / step)), step);
  const [without, withFleet] = past.selected
    ? [performance.net_demand, performance.generation]
    : [demandOf(timeline), timeline.generation_mw].map(planned);
  fill(
    byId("measures"),
    Object.entries(MEASURES).map(([key, name]) => measure(name, without[key], withFleet[key])),
  );
}

function measure(name, without, withFleet) {
  const longest = Math.max(without, withFleet);
  const bar = (label, value, colour) => [
    el("span.quiet", label),
    el(
      "span.bar",
      el("i", {
        style: `width: ${longest > 0 ? Math.max(0, (100 * value) / longest) : 0}%; color: var(--${colour})`,
      }),
    ),
    el("span", mw(value)),
  ];
  return el(
    "div.measure",
    el("h3", name, " ", el("b", change(without, withFleet))),
    el("div", bar("without", without, "demand"), bar("with", withFleet, "generation")),
  );
}
