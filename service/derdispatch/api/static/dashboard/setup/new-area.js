// Making an area, from a preset or a fleet file.

import { call, Failure } from "../api.js";
import { Dialog } from "../dialog.js";
import { el, fill, terms } from "../dom.js";
import { chooseArea } from "../feed.js";
import { choice, control, field, idField, REQUIRED, valuesIn } from "../forms.js";
import { Loader } from "../loading.js";
import { count, duration, number } from "../numbers.js";
import { classListing } from "./classes.js";
import { chosenFile, decimalChoice, READING_SECONDS, remarks } from "./files.js";

const SOURCES = [
  ["california-field", "Preset: California, for real meters"],
  ["california", "Preset: California, as in the paper"],
  ["california-regulation", "Preset: California, with regulation"],
  ["utility", "Preset: an invented utility, with prices"],
  ["file", "A fleet file"],
];

export function settingsInBrief({
  goal,
  step_seconds: step,
  horizon_steps,
  shift_steps,
  timezone,
  classes,
  groups,
}) {
  return terms([
    ["Goal", goal === "cost" ? "Least cost" : "Flat generation"],
    ["Step", duration(step)],
    ["Binding", duration(shift_steps * step)],
    ["Horizon", duration(horizon_steps * step)],
    ["Time zone", timezone ?? "UTC"],
    ["Fleet", count(classes.length, "class", "classes"), groups && ` in ${count(groups.length, "group")}`],
    ["Aggregators", number(new Set(classes.map((each) => each.aggregator)).size)],
  ]);
}

export function openNewArea() {
  const fileFields = el(
    "div.grid.wide",
    { hidden: "" },
    field("Fleet file", "file", { type: "file", hint: "JSON, TOML, CSV or a workbook" }),
    decimalChoice(),
  );
  const source = choice("Start from", "source", SOURCES);
  const form = el("div.grid", idField("Name", "id", REQUIRED), source, fileFields);
  const [loader, listing, understood] = [new Loader(), classListing({ size: 6 }), el("div.stack")];
  let settings = null;

  const dialog = new Dialog({
    title: "Make an area",
    body: [form, loader.node, understood, listing.node],
    confirm: "Make the area",
    async send(key) {
      const { id } = valuesIn(form);
      const headers = { "If-None-Match": "*" };
      await call(`areas/${id}`, { method: "PUT", body: settings, headers, key }).catch((failure) => {
        if (failure.status !== 412) throw failure;
        throw new Failure(
          `There is an area named ${id} already, and it is unchanged. Choose another name.`,
          412,
        );
      });
      chooseArea(id);
    },
  });

  async function fetchSettings(signal) {
    const { source, decimal } = valuesIn(form);
    if (source !== "file") return { area: await call(`presets/${source}`, { signal }), notices: [] };
    const body = { file: await chosenFile(control(form, "file")), decimal };
    return call("files/fleet", { body, signal, seconds: READING_SECONDS });
  }

  function read() {
    fileFields.hidden = valuesIn(form).source !== "file";
    dialog.notify("", true);
    fill(understood);
    listing.clear();
    if (!fileFields.hidden && !control(form, "file").files.length) return loader.cancel();
    loader.load("Reading…", fetchSettings, ({ area, notices }) => {
      settings = area;
      fill(understood, remarks("warning", notices), el("dl.brief", settingsInBrief(area)));
      listing.show(area.classes);
      dialog.notify("");
    });
  }

  source.onchange = fileFields.onchange = read;
  control(form, "id").focus();
  read();
}
