// What an aggregator sees: its own setpoints, and its own record.

import { everyItem } from "../api.js";
import { el, fill, terms } from "../dom.js";
import { action, onActions } from "../forms.js";
import { Listing } from "../listing.js";
import { Loader } from "../loading.js";
import { duration, isZero, mw, number, signed } from "../numbers.js";
import { addScreen } from "../screens.js";
import { remarks } from "../setup/files.js";
import { Sketch } from "../sketch.js";
import { localTime, state, watch } from "../state.js";
import { clock, iso, moment, seconds, stepName } from "../time.js";
import { followOwn } from "./own-feed.js";

const READING_STEPS = 288;
const STATUSES = {
  stopped: "The operator has stopped the area. Follow these setpoints to zero power.",
  fallback: "This dispatch is a fallback. Follow it like any other.",
};

export function addOwnView() {
  addScreen({ id: "own", title: "Setpoints", roles: ["aggregator"], start });
}

function inWords({ power, classes }) {
  if (!isZero(power)) return `${power > 0 ? "Supply" : "Absorb"} ${mw(Math.abs(power))}`;
  return [...classes.values()].every(isZero) ? "Consume as normal" : "Zero in all: follow each class's setpoint";
}

const whole = (setpoints, name) => [...(setpoints[name] ?? []), ...(setpoints.advisory?.[name] ?? [])];

/** The present step of the dispatch in force. Past the end of its plan there is none. */
function presentStep({ view, inForce }) {
  const index = inForce && Math.floor((seconds(view.at) - seconds(inForce.start)) / view.step_seconds);
  if (!inForce || index >= whole(inForce, "power_mw").length) return null;
  const binding = inForce.power_mw.length;
  const [part, at] = index < binding ? [inForce, index] : [inForce.advisory, index - binding];
  return {
    start: seconds(inForce.start) + index * view.step_seconds,
    isBinding: index < binding,
    power: part.power_mw[at],
    band: [part.regulation_up_mw?.[at], part.regulation_down_mw?.[at]],
    classes: new Map(part.classes.map((each) => [each.id, each.power_mw[at]])),
  };
}

function start(node) {
  const [banner, sketch, reader] = [el("div.stack"), new Sketch(), new Loader()];
  const title = el("h2", "The latest dispatch");
  let present, expiry;
  const steps = new Listing({
    noun: "binding steps",
    headings: ["Binding step", "Setpoint, MW"],
    words: ([name]) => name,
    row: ([name, power]) => [name, signed(power)],
  });
  const classes = new Listing({
    noun: "classes",
    headings: [
      "Class",
      "Setpoint, MW",
      "SoC, MWh",
      "Capacity, MWh",
      "Most supply, MW",
      "Most absorption, MW",
      "Last reading",
      "Record",
    ],
    words: (each) => each.id,
    row: ({ id, ratings, state: known }) => [
      id,
      signed(present?.classes.get(id)),
      [signed(known.soc_mwh), el("small", ` ${known.source}`)],
      `±${number(ratings.capacity_mwh)}`,
      number(ratings.max_supply_mw),
      number(ratings.max_absorb_mw),
      known.last_reading ? moment(seconds(known.last_reading)) : "never",
      action("Readings", "readings", id, `Readings of ${id}`),
    ],
  });
  const readings = new Listing({
    noun: "readings",
    headings: ["Time", "Measured power, MW", "SoC, MWh"],
    words: (each) => moment(seconds(each.time)),
    row: (each) => [moment(seconds(each.time)), signed(each.power_mw), signed(each.soc_mwh)],
  });
  const readingsTitle = el("h3", { role: "status" });
  const dispatchCard = el("section.card.stack", { hidden: "" }, title, sketch.node, steps.node);

  function drawBanner() {
    clearTimeout(expiry);
    present = state.own && presentStep(state.own);
    fill(banner, bannerOf(present));
    if (secondsOfCallLeft() > 0) expiry = setTimeout(drawBanner, 1000 * secondsOfCallLeft());
  }

  function draw() {
    drawBanner();
    if (!state.own) return;
    const { view, latest } = state.own;
    classes.show(view.classes);
    dispatchCard.hidden = !latest;
    if (!latest) return;
    const [first, step, binding] = [seconds(latest.start), latest.step_seconds, latest.power_mw];
    fill(title, `The latest dispatch, No. ${latest.sequence}`);
    steps.show(binding.map((power, index) => [stepName(first + index * step, step), power]));
    sketch.draw(first, step, [
      { name: "Binding", values: binding, colour: "fleet" },
      {
        name: "Advisory",
        values: [...binding.map(() => null), ...(latest.advisory?.power_mw ?? [])],
        colour: "quiet",
        isDashed: true,
      },
    ]);
  }

  function showReadings(id) {
    const { area, at, step_seconds: step } = state.own.view;
    const query = { classes: id, ...(at && { from: iso(seconds(at) - READING_STEPS * step) }) };
    readings.clear();
    fill(readingsTitle);
    reader.load(
      "Reading…",
      (signal) => everyItem(`areas/${area}/telemetry`, { query, signal }),
      (found) => {
        fill(
          readingsTitle,
          `${found.length ? "Readings" : "No readings"} of ${id} in the past ${duration(READING_STEPS * step)}`,
        );
        readings.show(found.reverse());
      },
    );
  }

  node.classList.add("column");
  node.append(
    el("section.card", { "aria-label": "Now" }, banner),
    dispatchCard,
    el(
      "section.card.stack",
      { "aria-label": "Your classes" },
      el("h2", "Your classes"),
      classes.node,
      readingsTitle,
      reader.node,
      readings.node,
    ),
  );
  onActions(node, { readings: showReadings });
  watch(["own", "zone", "theme"], draw);
  watch(["ownFailure", "ownCall", "ownCallFailure"], drawBanner);
  followOwn();
}

function secondsOfCallLeft() {
  const { own, ownCall } = state;
  if (!own || !ownCall || ownCall.sequence !== own.inForce?.sequence) return 0;
  return seconds(ownCall.valid_until) - (seconds(own.view.at) + localTime() - own.heardAt);
}

function callInWords() {
  const { ownCall: latest } = state;
  if (!latest) return "none yet";
  const until = clock(Math.floor(seconds(latest.valid_until)), true);
  if (secondsOfCallLeft() > 0) return `${signed(latest.power_mw)} MW on top, until ${until}`;
  return `none; the last, at ${clock(Math.floor(seconds(latest.time)), true)}, was ${signed(latest.power_mw)} MW`;
}

function bannerOf(present) {
  const failure = state.ownFailure ?? state.ownCallFailure;
  const lost =
    failure &&
    el("p.notice", { role: "alert" }, `${failure.message} What is shown may be out of date. Trying again…`);
  if (!state.own) return lost;
  const { view, inForce, latest } = state.own;
  const heading = el("p.quiet", `${view.id}, in ${view.area}`);
  if (!present) {
    const why = latest ? "No dispatch covers this step" : "There is no dispatch yet";
    return [lost, heading, el("p.headline", `${why}: consume as normal`)];
  }
  const [up, down] = present.band;
  return [
    lost,
    heading,
    el("p.headline", inWords(present)),
    STATUSES[inForce.status] && remarks("warning", [STATUSES[inForce.status]]),
    el(
      "dl.brief",
      terms([
        ["Asked for", stepName(present.start, view.step_seconds)],
        [
          "By dispatch",
          `No. ${inForce.sequence}, ${present.isBinding ? "binding" : "advisory until a newer one comes"}`,
        ],
        up != null && ["Band", `${number(up)} MW up, ${number(down)} MW down`],
        up != null && ["Call", callInWords()],
      ]),
    ),
    el("p.quiet", "Positive power supplies the grid, which means consuming that much less than normal."),
  ];
}
