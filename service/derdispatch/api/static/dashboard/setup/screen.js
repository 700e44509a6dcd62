// The screen on which an operator sets up areas, classes and tokens.

import { call } from "../api.js";
import { AreaEdit, classIn } from "../area-edit.js";
import { el, fill } from "../dom.js";
import { action, onActions } from "../forms.js";
import { Loader } from "../loading.js";
import { addScreen } from "../screens.js";
import { state, watch } from "../state.js";
import { openClass, openRemoval } from "./class-editor.js";
import { classListing } from "./classes.js";
import { openForecast } from "./forecast.js";
import { openNewArea, settingsInBrief } from "./new-area.js";
import { Tokens } from "./tokens.js";

export function addSetup() {
  addScreen({ id: "setup", title: "Set up", roles: ["operator"], start });
}

function start(node) {
  const [loader, opener] = [new Loader(), new Loader()];
  const [name, upload, brief] = [el("h2"), action("Upload a forecast", "forecast"), el("dl.brief")];
  const listing = classListing({
    last: ({ id }) => [
      action("Edit", "edit", id, `Edit ${id}`),
      " ",
      action("Remove", "remove", id, `Remove ${id}`),
    ],
  });
  const classes = el(
    "section.card.stack",
    { "aria-label": "Classes" },
    el("div.toolbar", el("h2", "Classes"), action("Add a class", "add")),
    opener.node,
    listing.node,
  );
  let [area, settings] = [null, null];
  const aggregators = () => [...new Set(settings?.classes.map((each) => each.aggregator))].sort();
  // A token that is confined to an area can make neither areas nor tokens.
  const tokens = state.caller.area ? null : new Tokens(aggregators);
  const top = el("div.toolbar", name, upload, tokens && action("Make an area", "area"));
  node.classList.add("column");
  node.append(
    el("section.card.stack", { "aria-label": "This area" }, top, loader.node, brief),
    classes,
    tokens?.node ?? "",
  );

  function show(found) {
    settings = found;
    classes.hidden = upload.hidden = !settings;
    fill(name, area ?? "There is no area yet");
    fill(brief, settings && settingsInBrief(settings));
    if (settings) listing.show(settings.classes);
    else listing.clear();
  }

  function load() {
    if (state.screen !== "setup") return;
    if (area !== state.area || !settings) {
      area = state.area;
      opener.cancel();
      show(null);
    }
    if (area) loader.load("", (signal) => call(`areas/${area}`, { signal }), show);
    tokens?.load();
  }

  const edit = (open) => (id) =>
    opener.load(
      "",
      (signal) => AreaEdit.of(area, signal),
      (edit) => {
        show(edit.settings);
        if (!id || classIn(edit.settings, id)) open(edit, id || undefined);
      },
    );
  onActions(node, {
    area: openNewArea,
    forecast: openForecast,
    add: edit(openClass),
    edit: edit(openClass),
    remove: edit(openRemoval),
  });
  watch(["screen", "area", "settings", "edits"], load);
  load();
}
