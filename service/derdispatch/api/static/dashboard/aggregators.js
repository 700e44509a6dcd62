// The aggregators, in the service's order: those in trouble first.

import { byId, el, fill, table } from "./dom.js";
import { duration, mwh, percent } from "./numbers.js";
import { Pager } from "./pager.js";
import { serverTime, state, watch } from "./state.js";
import { between, seconds } from "./time.js";

const search = byId("aggregator-search");
const pager = new Pager(byId("aggregator-pages"), 10, render);

export function showAggregators() {
  search.oninput = () => pager.rewind();
  watch(["area"], () => {
    search.value = "";
    pager.rewind();
  });
  watch(["extras", "heardAt", "zone"], render);
}

function row({ id, severity, summary, reported_at, asked_mwh, delivered_share }) {
  return [
    el(`div.standing.${severity ?? "well"}`, el("span.sign"), el("span", id, el("small", summary))),
    reported_at ? `${duration(serverTime() - seconds(reported_at))} ago` : "never",
    [percent(delivered_share), delivered_share !== null && el("small", `of ${mwh(asked_mwh)}`)],
  ];
}

function render() {
  const { aggregators = [], recent_start, recent_end } = state.extras?.overview ?? {};
  search.hidden = aggregators.length <= pager.size;
  const wanted = search.hidden ? "" : search.value.trim().toLowerCase();
  const found = aggregators
    .filter((each) => each.id.toLowerCase().includes(wanted))
    .sort((a, b) => (b.id.toLowerCase() === wanted) - (a.id.toLowerCase() === wanted));
  fill(byId("aggregator-list"), table(["Aggregator", "Reported", "Delivered"], pager.page(found).map(row)));
  fill(
    byId("aggregator-note"),
    recent_start &&
      `Delivered is measured energy as a share of what was asked, in its last measured steps within ${between(seconds(recent_start), seconds(recent_end))}.`,
  );
}
