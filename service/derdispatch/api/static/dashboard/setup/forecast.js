// A forecast from a file: read by the service, tried as a dry run, and only then dispatched.

import { call } from "../api.js";
import { announceEdit } from "../area-edit.js";
import { Dialog } from "../dialog.js";
import { el, fill, terms } from "../dom.js";
import { choice, control, field, tick, valuesIn } from "../forms.js";
import { Loader } from "../loading.js";
import { duration, mw, number } from "../numbers.js";
import { Sketch } from "../sketch.js";
import { state, watch } from "../state.js";
import { clock, day, seconds, zoneName } from "../time.js";
import { chosenFile, decimalChoice, READING_SECONDS, remarks } from "./files.js";

const LISTS = ["column", "where", "sum_over", "sheet"];

let noticeChanges = () => {};
watch(["status"], () => noticeChanges());

function settlingFields() {
  const open = (label, name, options) => choice(label, name, [["", "As the file shows"], ...options]);
  return [
    field("Time zone (--timezone)", "timezone", { placeholder: "America/Los_Angeles" }),
    field("Column (--column)", "column"),
    field("Begin at (--start)", "start", { placeholder: "2023-09-01T06:00" }),
    field("Day of bare times (--date)", "date", { placeholder: "2023-09-01" }),
    open("Order of a date (--date-order)", "date_order", [
      ["dmy", "Day, month, year"],
      ["mdy", "Month, day, year"],
      ["ymd", "Year, month, day"],
    ]),
    decimalChoice(),
    open("A time marks (--time-marks)", "time_marks", [
      ["start", "Its interval's start"],
      ["end", "Its interval's end"],
    ]),
    choice("Two values (--duplicates)", "duplicates", [
      ["", "Refuse them"],
      ["first", "Keep the first"],
      ["last", "Keep the last"],
      ["mean", "Take their mean"],
    ]),
    field("Keep rows (--where)", "where", { placeholder: "NAME=VALUE; NAME=VALUE" }),
    field("Add up over (--sum-over)", "sum_over"),
    field("Sheet (--sheet)", "sheet"),
    field("Market run (--market-run)", "market_run", { placeholder: "DAM" }),
    tick("Fill long gaps (--fill-gaps)", "fill_gaps"),
    tick("Replace spikes (--despike)", "despike"),
  ];
}

export function openForecast() {
  const { area } = state;
  const files = el(
    "div.grid.wide",
    field("Net demand", "file", { type: "file", hint: "A table, a workbook or an archive" }),
    field("Prices, if in a file of their own", "prices", {
      type: "file",
      hint: "Or else a column named price_per_mwh",
    }),
  );
  const settling = el(
    "details",
    el("summary", "Settle what the file leaves open"),
    el("div.grid", settlingFields()),
  );
  const force = tick("I have checked it, and it is right", "force");
  const [reader, solver, sketch] = [new Loader(), new Loader(), new Sketch()];
  const [understood, outcome] = [el("div.stack"), el("div.stack")];
  let read, triedAfter;

  const path = `areas/${area}/forecasts`;
  const forced = () => valuesIn(force);
  const dialog = new Dialog({
    title: `Upload a forecast to ${area}`,
    body: [files, reader.node, settling, understood, sketch.node, solver.node, force, outcome],
    confirm: "Dispatch",
    send: (key) => call(path, { body: read.forecast, query: forced(), key }).then(announceEdit),
  });

  function forget() {
    read = triedAfter = undefined;
    for (const each of [reader, solver]) each.cancel();
    for (const each of [understood, outcome]) fill(each);
    sketch.clear();
    force.hidden = true;
    control(force, "force").checked = false;
    dialog.notify("", true);
  }

  async function upload(signal) {
    const body = valuesIn(settling);
    for (const name of LISTS) body[name] = body[name]?.split(/\s*;\s*/).filter(Boolean);
    for (const name of ["file", "prices"]) body[name] = await chosenFile(control(files, name));
    return call(`areas/${area}/files/forecast`, { body, signal, seconds: READING_SECONDS });
  }

  async function readFile() {
    forget();
    if (!control(files, "file").files.length) return;
    const failure = await reader.load("Reading…", upload, (answer) => {
      read = answer;
      fill(understood, whatWasRead(read));
      draw(sketch, read);
      tryIt();
    });
    if (failure?.code === "unreadable_file") settling.open = true;
  }

  async function tryIt(notice = "") {
    dialog.notify(notice, true);
    fill(outcome);
    triedAfter = state.status?.latest_sequence ?? null;
    const query = { dry_run: true, classes: "", ...forced() };
    const dryRun = (signal) => call(path, { body: read.forecast, query, signal });
    const failure = await solver.load("Trying it, without dispatching…", dryRun, (dispatch) => {
      fill(outcome, whatItWouldDo(dispatch));
      draw(sketch, read, dispatch.plan);
      dialog.notify(notice);
    });
    if (failure?.code === "implausible_forecast") force.hidden = false;
  }

  noticeChanges = () => {
    const latest = state.status?.latest_sequence ?? null;
    const isAsking = dialog.node.open && ["asking", "refused"].includes(dialog.stage);
    if (!isAsking || triedAfter === undefined || latest === triedAfter) return;
    const what = state.status?.stopped ? "The area has been stopped" : `Dispatch ${latest} has been made`;
    tryIt(`${what} since this file was read. What is shown has been tried again.`);
  };
  settling.oninput = forget;
  files.onchange = settling.onchange = readFile;
  force.onchange = () => tryIt();
  forget();
  control(files, "file").focus();
}

function draw(sketch, { forecast, step_seconds: step }, plan) {
  const lines = [
    forecast.net_demand_mw && {
      name: "Net demand as read",
      values: forecast.net_demand_mw,
      colour: "demand",
    },
    plan && { name: "Planned generation", values: plan.generation_mw, colour: "generation" },
  ].filter(Boolean);
  if (lines.length) sketch.draw(seconds(forecast.start), step, lines);
}

const range = (values) => `${number(Math.min(...values))} to ${number(Math.max(...values))}`;

function whatWasRead({ forecast, step_seconds: step, found, notices }) {
  const { net_demand_mw: demand, disturbance_mw: disturbance, price_per_mwh: prices } = forecast;
  const start = seconds(forecast.start);
  const facts = terms([
    ["From", `${day(start, true)}, ${clock(start)} ${zoneName(start)}`],
    ["For", duration((demand ?? prices ?? disturbance).length * step)],
    demand && ["Net demand", `${range(demand)} MW`],
    disturbance && ["Disturbance", `${range(disturbance)} MW`],
    prices
      ? ["Prices", `${range(prices)} per MWh`]
      : state.settings?.goal === "cost" && ["Prices", "None read, so any earlier ones hold"],
  ]);
  return [
    el("h3", "What was understood"),
    remarks("note", found),
    remarks("warning", notices),
    el("dl.brief", facts),
  ];
}

function whatItWouldDo({ plan, warnings, step_seconds: step }) {
  const first = plan.fleet.power_mw[0];
  const doubts = warnings.map((each) => each.detail);
  if (state.status?.stopped) doubts.push("The area is stopped, and takes no forecast until it is resumed.");
  if (!state.status?.clock)
    doubts.push(
      "This first dispatch settles the area's clock for good: replay if it starts over a day ago, and else live.",
    );
  return [
    el(
      "p",
      `The fleet would first ${first < 0 ? "absorb" : "supply"} `,
      el("b", mw(Math.abs(first))),
      `. The first ${duration(plan.shift_steps * step)} would be binding. Nothing has been dispatched yet.`,
    ),
    remarks("warning", doubts),
  ];
}
