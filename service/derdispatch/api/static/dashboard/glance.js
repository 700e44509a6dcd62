// Money, networks, contracts and flexibility. An area gets a tile only for what it uses.

import { bar, byId, el, fill } from "./dom.js";
import { duration, money, mw, number, percent } from "./numbers.js";
import { state, watch } from "./state.js";
import { between, moment, seconds } from "./time.js";
import { basis } from "./worth.js";

const FEW = 3;
const FLEXIBLE_HOURS = [0, 1, 2, 3, 4];
const unfolded = new Set();

export function showGlance() {
  byId("glance").onclick = ({ target }) => {
    if (!target.value) return;
    if (!unfolded.delete(target.value)) unfolded.add(target.value);
    render();
  };
  watch(["data", "extras", "zone"], render);
}

function render() {
  const { data, extras } = state;
  const tiles =
    data && extras
      ? [savings, peak, groups, contracts].map((make) => make(extras, data)).filter(Boolean)
      : [];
  const hasTiles = tiles.length > 0 || Boolean(extras && data?.traces.fleet.regulation_up_mw);
  byId("glance").hidden = !hasTiles;
  byId("board").classList.toggle("for-money", data?.settings.goal === "cost");
  fill(byId("glance"), hasTiles && [tiles, flexibility(extras, data, tiles.length ? FEW : undefined)]);
}

const tile = (name, figure, rows, note) =>
  el(
    "div.measure",
    { role: "group", "aria-label": name },
    el("h3", name, " ", el("b", figure)),
    el("div.rows", rows),
    el("p.quiet", note),
  );
const plainRow = (label, middle, value) => [el("span.quiet", label), el("span", middle), el("span", value)];

function savings({ overview, performance }, { latest, traces }) {
  const [past, planned] = [performance, overview].map((each) => each?.savings && each);
  if (!past && !planned) return null;
  const amount = (each) => money(each.savings_without_peak, each.currency);
  const length = (start, end) => duration(seconds(end) - seconds(start));
  const { total, peak, ...parts } = (past ?? planned).savings;
  const named = Object.entries(parts)
    .filter(([, value]) => value)
    .map(([name, value]) => `${name}\u00a0${number(value, 0)}`);
  return tile(
    "Savings",
    amount(past ?? planned),
    [
      past && plainRow(`past ${length(performance.start, performance.end)}`, "", amount(past)),
      planned && plainRow(`plan's ${length(latest.start, overview.savings_end)}`, "", amount(planned)),
    ],
    [
      overview.peak && "Without the peak charge. ",
      performance?.why_no_savings && "The past is left out, since the currency changed. ",
      named.length > 0 && `${past ? `The past, ${basis(traces.past)}` : "The plan"}: ${named.join("; ")}.`,
    ],
  );
}

function peak({ overview }, { settings, latest }) {
  const { peak, savings, currency = settings.currency } = overview;
  if (!peak) return null;
  const highest = Math.max(peak.so_far_mw, peak.planned_mw);
  const row = (label, value, colour) => [
    el("span.quiet", label),
    bar([value / highest, colour]),
    el("span", mw(value)),
  ];
  return tile(
    "The month's peak",
    mw(highest),
    [row("so far", peak.so_far_mw, "demand"), row("planned", peak.planned_mw, "generation")],
    [
      `As of ${moment(seconds(latest.start))}. Each MW costs ${money(peak.charge_per_mw, currency)}.`,
      savings?.peak > 0 && ` Against no fleet, the plan saves ${money(savings.peak, currency)} of the charge.`,
    ],
  );
}

/** The first few of a list, and a way to see the rest. */
function folded(name, items, row) {
  const isOpen = unfolded.has(name);
  const button = el(
    "button.link",
    { value: name, "aria-expanded": String(isOpen) },
    isOpen ? "Show fewer" : `Show all ${number(items.length)}`,
  );
  return [
    (isOpen ? items : items.slice(0, FEW + (items.length === FEW + 1))).map(row),
    items.length > FEW + 1 && button,
  ];
}

function groups({ overview: { groups } }) {
  if (!groups) return null;
  const [rows, more] = folded(
    "groups",
    groups,
    ({ id, flow_mw, loading, highest_loading, highest_at, overload_mw }) => [
      el(
        "span.quiet",
        { title: `${mw(flow_mw)} now${highest_at ? `; highest on ${moment(seconds(highest_at))}` : ""}` },
        id ?? "generation",
      ),
      bar([loading, overload_mw ? "critical" : "generation"], [highest_loading - loading, "control"]),
      overload_mw
        ? el("b.error", `${mw(overload_mw)} over`)
        : el(
            "span",
            highest_loading === null ? mw(flow_mw) : `${percent(loading)} → ${percent(highest_loading)}`,
          ),
    ],
  );
  const [worst] = groups;
  const highest = worst.highest_loading !== null && `up to ${percent(worst.highest_loading)}`;
  return tile("Network loading", worst.overload_mw ? "Overload" : highest, rows, [
    "As planned: now → highest. ",
    more,
  ]);
}

function contracts({ overview: { contracts } }) {
  if (!contracts) return null;
  const [rows, more] = folded(
    "contracts",
    contracts,
    ({ id, daily_supply_mwh: limit, supplied_mwh, planned_mwh }) => [
      el("span.quiet", id),
      bar([supplied_mwh / limit, "generation"], [planned_mwh / limit, "control"]),
      el("span", `${number(supplied_mwh)} + ${number(planned_mwh)} of ${number(limit)}`),
    ],
  );
  return tile("Contract use", "", rows, ["MWh today: supplied + planned, of the daily limit. ", more]);
}

/** What can be added to the plan from a time on, or null where the plan does not reach. */
export function flexibilityAt(flexibility, time) {
  const index = flexibility ? Math.floor((time - seconds(flexibility.start)) / flexibility.step_seconds) : -1;
  if (index < 0 || index >= flexibility.supply_mw.length) return null;
  return {
    supply: flexibility.supply_mw[index],
    absorb: flexibility.absorb_mw[index],
    held: flexibility.minutes * 60,
  };
}

function flexibility({ flexibility }, { present }, most) {
  const rows = FLEXIBLE_HOURS.slice(0, most)
    .map((hours) => Math.max(present, seconds(flexibility?.start)) + 3600 * hours)
    .map((time) => {
      const room = flexibilityAt(flexibility, time);
      return (
        room && plainRow(between(time, time + room.held), "", `+${number(room.supply)} / −${mw(room.absorb)}`)
      );
    });
  return rows[0] && tile("Flexibility", "", rows, "More supply / absorption than planned.");
}
