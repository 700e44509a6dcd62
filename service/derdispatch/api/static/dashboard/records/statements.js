// What an aggregator was asked for, what was measured and what that earns; and closing a period.

import { call, request } from "../api.js";
import { Dialog } from "../dialog.js";
import { el, fill, terms } from "../dom.js";
import { action, choice, control, field, onActions, valuesIn } from "../forms.js";
import { Listing, wideTable } from "../listing.js";
import { Loader } from "../loading.js";
import { mw, number } from "../numbers.js";
import { addScreen } from "../screens.js";
import { state, watch } from "../state.js";
import { clock, day, iso, moment, seconds, zoneName } from "../time.js";

const ENERGIES = ["dispatched_mwh", "measured_mwh", "unmeasured_mwh", "credited_mwh"];
const HEADINGS = ["Dispatched, MWh", "Measured, MWh", "Unmeasured, MWh", "Credited, MWh", "Payment"];
const DAY = 86400;

const cents = new Intl.NumberFormat("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const cells = (energies) => [
  ...ENERGIES.map((name) => number(energies[name])),
  cents.format(energies.payment),
];
const inFull = (text) => `${day(seconds(text), true)}, ${clock(seconds(text))} ${zoneName(seconds(text))}`;

export function addStatements() {
  const isOffered = () =>
    state.role === "aggregator" || Boolean(state.status?.latest_sequence ?? state.screen === "statements");
  addScreen({
    id: "statements",
    title: "Statements",
    roles: ["operator", "viewer", "aggregator"],
    start,
    isOffered,
  });
}

/** The first instant of a day in a zone. It is searched for, since a change of the clocks may skip midnight. */
function startOfDay(date, timeZone, daysLater = 0) {
  const format = new Intl.DateTimeFormat("sv-SE", { timeZone }); // which writes 2023-09-01
  const midnight = seconds(date) + daysLater * DAY;
  let time = midnight - DAY;
  while (format.format(time * 1000) < iso(midnight).slice(0, 10)) time += 900;
  return iso(time);
}

function start(node) {
  const own = state.caller.aggregator;
  const [namer, loader, saver] = [new Loader(), new Loader(), new Loader()];
  const dates = { type: "date", min: "1900-01-01", max: "8999-12-30" };
  const filters = el(
    "div.filters",
    !own && choice("Aggregator", "aggregator", []),
    field("First day", "first", dates),
    field("Last day", "last", dates),
    choice("By class and day, show", "direction", [
      ["", "Supply"],
      ["absorbed", "Absorption"],
    ]),
  );
  const [summary, zoneNote] = [el("div.stack"), el("p.quiet")];
  const side = (account) => cells(valuesIn(filters).direction ? account.absorbed : account);
  const parts = [
    ["classes", "By class", "Class", (each) => each.id],
    ["days", "By day", "Day", (each) => each.day],
  ].map(([noun, title, heading, words]) => {
    const listing = new Listing({
      noun,
      headings: [heading, ...HEADINGS],
      words,
      row: (each) => [words(each), ...side(each)],
    });
    return { noun, title, listing };
  });
  parts.push({ noun: "corrections", title: "Corrections in the closed period", listing: corrections() });
  for (const part of parts)
    part.card = el(
      "section.card.stack",
      { "aria-label": part.title },
      el("h2", part.title),
      part.listing.node,
    );
  let area, zone, statement;

  function show(found) {
    statement = found;
    fill(summary, statement && summaryOf(statement));
    for (const { noun, listing, card } of parts) {
      listing.show(statement?.[noun] ?? []);
      card.hidden = !statement?.[noun].length;
    }
  }

  function load() {
    const { aggregator = own, first, last } = valuesIn(filters);
    show(null);
    if (!aggregator || !zone || filters.querySelector(":invalid")) return loader.cancel();
    const query = {
      ...(first && { from: startOfDay(first, zone) }),
      ...(last && { to: startOfDay(last, zone, 1) }),
    };
    loader.load(
      "Adding up…",
      (signal) => call(`areas/${area}/aggregators/${aggregator}/statement`, { query, signal }),
      show,
    );
  }

  function enter() {
    if (state.screen !== "statements" || !state.area) return;
    [area, zone] = [state.caller.area ?? state.area, null];
    load();
    const path = own ? `areas/${area}/aggregators/${own}` : `areas/${area}`;
    namer.load(
      "",
      (signal) => call(path, { signal }),
      ({ timezone = "UTC", classes }) => {
        zone = timezone;
        fill(zoneNote, `Days are those of the area's time zone, ${zone}.`);
        const names = own ? [] : [...new Set(classes.map((each) => each.aggregator))].sort();
        if (!own)
          fill(
            control(filters, "aggregator"),
            names.map((name) => el("option", name)),
          );
        load();
      },
    );
  }

  filters.onchange = ({ target }) => (target.name === "direction" ? show(statement) : load());
  onActions(node, {
    download: () => saver.load("", (signal) => csvOf(statement, signal), save),
    close: () => openClosing(statement, load),
  });
  node.classList.add("column");
  node.append(
    el(
      "section.card.stack",
      { "aria-label": "Statement" },
      el("h2", own ? `The statement of ${own}` : "Statements"),
      filters,
      zoneNote,
      namer.node,
      loader.node,
      summary,
      saver.node,
    ),
    ...parts.map((each) => each.card),
  );
  watch(["screen", "area"], enter);
  watch(["zone"], () => show(statement));
  show(null);
  enter();
}

function corrections() {
  return new Listing({
    noun: "corrections",
    headings: ["Class", "Step that ended", "Before", "After", "Corrected"],
    words: (each) => each.class_id,
    row: (each) => [
      each.class_id,
      moment(seconds(each.time)),
      mw(each.before_mw),
      mw(each.after_mw),
      moment(seconds(each.corrected_at)),
    ],
  });
}

function summaryOf({ start, end, closed_until: closed, currency, total }) {
  if (!start) return el("p", "No step of that span has been dispatched and has ended.");
  const { regulation_up_mw_hours: up, regulation_down_mw_hours: down } = total;
  const canClose = state.role === "operator" && (!closed || seconds(closed) < seconds(end));
  return [
    el(
      "dl.brief",
      terms([
        ["From", inFull(start)],
        ["To", inFull(end)],
        ["Closed", closed ? `up to ${inFull(closed)}` : "not yet"],
        ["Payment", `${cents.format(total.payment + total.absorbed.payment)} ${currency}`],
        (up || down) && ["Regulation held", `${number(up)} up, ${number(down)} down, in MW × hours`],
      ]),
    ),
    wideTable(
      "The total",
      ["Total", ...HEADINGS],
      [
        ["Supply", ...cells(total)],
        ["Absorption", ...cells(total.absorbed)],
      ],
    ),
    el(
      "p.quiet",
      "Measured energy is credited up to what was dispatched in that step. Unmeasured energy earns nothing. The baseline is the aggregator's own.",
    ),
    el("div.buttons", action("Download CSV", "download"), canClose && action("Close the period", "close")),
  ];
}

/** For the span that is shown, though more steps may have ended since. */
async function csvOf({ area, aggregator, start, end }, signal) {
  const query = { from: start, to: end, format: "csv" };
  const response = await request(`areas/${area}/aggregators/${aggregator}/statement`, { query, signal });
  return new File([await response.blob()], `statement-${area}-${aggregator}-${start.slice(0, 10)}.csv`);
}

function save(file) {
  const href = URL.createObjectURL(file);
  el("a", { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function openClosing({ area, end }, onClosed) {
  new Dialog({
    title: `Close the record of ${area}?`,
    body: [
      el(
        "p",
        "It is closed for ",
        el("b", "every aggregator"),
        ", up to ",
        el("b", inFull(end)),
        ". This cannot be undone.",
      ),
      el(
        "p.quiet",
        "A reading in it is then refused, unless an operator forces it. That is listed as a correction.",
      ),
    ],
    confirm: "Close for good",
    isDangerous: true,
    send: (key) => call(`areas/${area}/close`, { body: { until: end }, key }).then(onClosed),
  });
}
