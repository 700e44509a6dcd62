// The aggregators, those in trouble first.

import { standingOf } from "./alerts.js";
import { byId, el, fill, table } from "./dom.js";
import { count, duration, number } from "./numbers.js";
import { serverTime, state, watch } from "./state.js";
import { seconds } from "./time.js";

const MOST_ROWS = 10;
const STANDINGS = {
  silent: ["warning", "Silent"],
  unacknowledged: ["warning", "Has not acknowledged"],
  unreported: ["warning", "Has stopped reporting"],
  awaited: ["note", "Yet to acknowledge"],
  well: ["well", "Acknowledged"],
  absent: ["note", "Has not joined this replay"],
};
const search = byId("aggregator-search");

export function showAggregators() {
  search.oninput = render;
  watch(["data", "heardAt"], render);
}

function render() {
  const { data } = state;
  if (!data) return;
  const now = serverTime();
  search.hidden = data.aggregators.length <= MOST_ROWS;
  const wanted = search.hidden ? "" : search.value.trim().toLowerCase();
  const order = Object.keys(STANDINGS);
  const found = data.aggregators
    .filter((each) => each.id.toLowerCase().includes(wanted))
    .map((each) => ({ ...each, standing: standingOf(each, data, now) }))
    .sort((a, b) => order.indexOf(a.standing) - order.indexOf(b.standing));

  function row({ id, standing, reported_at }) {
    const [level, words] = STANDINGS[standing];
    const record = data.performance.aggregators.find((each) => each.id === id);
    return [
      el(`div.standing.${level}`, el("span.sign"), el("span", id, el("small", words))),
      reported_at ? `${duration(now - seconds(reported_at))} ago` : "never",
      number(record?.tracking_error_mw),
    ];
  }

  fill(
    byId("aggregator-list"),
    table(["Aggregator", "Reported", "Error, MW"], found.slice(0, MOST_ROWS).map(row)),
    el(
      "p.quiet",
      found.length > MOST_ROWS &&
        `The first ${MOST_ROWS} of ${count(found.length, "aggregator")}, those in trouble first. `,
      "The error is the root mean square of measured less dispatched power, over the past that the charts show.",
    ),
  );
}
