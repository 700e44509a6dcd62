// What to do next, while there is nothing to draw.

import { byId, el, fill } from "./dom.js";
import { state, watch } from "./state.js";

export function showWelcome() {
  watch(["data", "heardAt", "area"], render);
}

function render() {
  const { data, status, areas, area } = state;
  const isMissing = areas && !areas.some((each) => each.id === (area ?? each.id));
  const advice = !data && (isMissing ? noArea(area) : status && !status.latest_sequence && noDispatch(area));
  byId("board").hidden = !data;
  byId("welcome").hidden = !advice;
  fill(byId("welcome"), advice);
}

const url = new URL(".", document.baseURI).href.slice(0, -1);
const AUTHORIZED = '-H "Authorization: Bearer $DERDISPATCH_TOKEN"';
const JSON_BODY = '-H "Content-Type: application/json"';
const needs = () =>
  el(
    "p.quiet",
    "These need an operator's token in ",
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
    el("p", "To see the service at work, replay a synthetic week:"),
    el("pre", `derdispatch replay --synthetic --speed 900 --url ${url}`),
    el("p", "Or make an area from a preset:"),
    el(
      "pre",
      `curl ${AUTHORIZED} ${url}/v1/presets/california-field |\n  curl -X PUT ${AUTHORIZED} ${JSON_BODY} \\\n  -H "If-None-Match: *" -d @- ${url}/v1/areas/caiso`,
    ),
    needs(),
  ];
}

function noDispatch(area) {
  return [
    el("h2", `${area} has no dispatch yet`),
    el(
      "p",
      "Post a forecast: a JSON object with a ",
      el("code", "start"),
      " and a value of ",
      el("code", "net_demand_mw"),
      " for each step. This page then fills by itself.",
    ),
    el("pre", `curl ${AUTHORIZED} ${JSON_BODY} \\\n  -d @forecast.json ${url}/v1/areas/${area}/forecasts`),
    needs(),
  ];
}
