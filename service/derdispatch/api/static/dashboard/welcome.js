// What to do next, while there is nothing to draw.

import { byId, el, fill } from "./dom.js";
import { action, onActions } from "./forms.js";
import { openForecast } from "./setup/forecast.js";
import { openNewArea } from "./setup/new-area.js";
import { serverTime, state, watch } from "./state.js";
import { floorTo, iso } from "./time.js";

// A made-up day, by the hour.
const DEMAND_MW = [
  700, 670, 650, 640, 650, 690, 750, 780, 760, 720, 690, 670, 670, 690, 730, 790, 860, 910, 930, 910, 870,
  820, 770, 730,
];
const SECONDS_TO_COPY = 120;

export function showWelcome() {
  onActions(byId("welcome"), { area: openNewArea, forecast: openForecast });
  watch(["data", "heardAt", "area", "settings"], render);
}

function render() {
  const { data, status, areas, area } = state;
  const isMissing = areas && !areas.some((each) => each.id === (area ?? each.id));
  const advice =
    !data && (isMissing ? noArea(area) : status && !status.latest_sequence && noDispatch(status));
  byId("board").hidden = !data;
  byId("welcome").hidden = !advice;
  fill(byId("welcome"), advice);
}

const url = new URL(".", document.baseURI).href.slice(0, -1);
const AUTHORIZED = '-H "Authorization: Bearer $DERDISPATCH_TOKEN"';
const JSON_BODY = '-H "Content-Type: application/json"';
const offer = (text, name) => state.role === "operator" && el("div", action(text, name));
const needs = () =>
  el(
    "p.quiet",
    "Commands need an operator's token in ",
    el("code", "DERDISPATCH_TOKEN"),
    ". ",
    el("a", { href: "docs" }, "The API's reference"),
    " has every field.",
  );

function noArea(wanted) {
  const heading = el("h2", wanted ? `There is no area named ${wanted}` : "There is no area yet");
  if (state.areas.length) return [heading, el("p", "Choose another at the top of the page.")];
  return [
    heading,
    offer("Make an area", "area"),
    el("p", "To see the service at work, replay a synthetic week:"),
    el("pre", `derdispatch replay --synthetic --speed 900 --url ${url}`),
    el("p", "To make an area from a preset in a terminal:"),
    el(
      "pre",
      `curl ${AUTHORIZED} ${url}/v1/presets/california-field |\n  curl -X PUT ${AUTHORIZED} ${JSON_BODY} \\\n  -H "If-None-Match: *" -d @- ${url}/v1/areas/caiso`,
    ),
    needs(),
  ];
}

function noDispatch({ id, step_seconds: step }) {
  const forecast = {
    start: iso(floorTo(serverTime() + SECONDS_TO_COPY, step)),
    resolution_seconds: step * Math.ceil(3600 / step),
    net_demand_mw: DEMAND_MW,
    ...(state.settings?.goal === "cost" && { price_per_mwh: DEMAND_MW.map((each) => (each - 500) / 5) }),
  };
  return [
    el("h2", `${id} has no dispatch yet`),
    el("p", "It needs a forecast of net demand. This page then fills by itself."),
    offer("Upload a forecast", "forecast"),
    el(
      "p",
      "This command posts a made-up day. It makes a real dispatch, so use it only where no real device follows:",
    ),
    el(
      "pre",
      `curl ${AUTHORIZED} ${JSON_BODY} \\\n  -d '${JSON.stringify(forecast)}' \\\n  ${url}/v1/areas/${id}/forecasts`,
    ),
    needs(),
  ];
}
