// What is the fleet doing? The figures, and their legends, which read out the step under the pointer.

import { Chart } from "./chart.js";
import { byId, el, fill } from "./dom.js";
import { figuresOf } from "./lines.js";
import { pick, zoomTo } from "./navigation.js";
import { number } from "./numbers.js";
import { shownStep, state, update, watch } from "./state.js";
import { floorTo, stepName } from "./time.js";

// A title, a unit, and the series of a forecast that it draws.
const TITLES = [
  ["Grid", "MW; the fleet fills the gap", "net_demand_mw"],
  ["Price", "per MWh", "price_per_mwh"],
  ["Power", "MW; + supplies. Lines are asked, dots measured"],
  ["State of charge", "MWh; 0 is normal"],
];

let panels = [];
let figures = [];
let hovered = null;

export function showFigures() {
  panels = TITLES.map(([title, unit, series], index) => {
    const chart = new Chart({ isFirst: index === 0, series, onHover, onPick: pick, onZoom: zoomTo });
    const legend = el("ul.legend");
    const node = el("figure", el("figcaption", el("h3", title, " ", el("small", unit)), legend), chart.node);
    byId("charts").append(node);
    return { node, chart, legend };
  });
  // A screen reader follows the picked step only while the keys can move it.
  byId("charts").onfocus = () => (byId("readout").ariaLive = "polite");
  byId("charts").onblur = () => (byId("readout").ariaLive = "off");
  byId("span").onchange = (event) => update({ pastHours: Number(event.target.value), zoom: null });
  watch(["data", "extras", "classId", "whatIf", "zoom", "picked", "zone", "theme"], render);
  watch(["data", "pulse", "pastHours", "boardFailure"], renderLag);
}

/** The banner never waits for the charts, so they say when they are behind it. */
function renderLag() {
  const { data, pulse, pastHours, boardFailure } = state;
  const isBehind = data && (data.latest.sequence !== pulse?.latest?.sequence || data.pastHours !== pastHours);
  const asOf = data && `These are as of dispatch ${data.latest.sequence}.`;
  fill(byId("lag"), isBehind && `Updating… ${asOf}`);
  const failure =
    boardFailure && !state.failure && `The charts cannot be read. ${boardFailure.message} ${asOf ?? ""}`;
  fill(byId("board-notice"), failure);
}

function render() {
  const { data, classId, whatIf } = state;
  if (!data) return;
  const times = data.traces.fleet.soc_mwh.map((_, index) => data.start + index * data.step);
  figures = figuresOf(data, classId, whatIf);
  panels.forEach(({ node, chart }, index) => {
    const { lines, band } = figures[index];
    node.hidden = !lines.length;
    if (lines.length) chart.draw(times, { band, lines: lines.filter((line) => !line.isHidden) });
  });
  renderLegends();
}

function onHover(time) {
  hovered = time;
  if (state.data) renderLegends();
}

function renderLegends() {
  const { start, end, step } = state.data;
  const time = hovered !== null && hovered >= start && hovered < end ? floorTo(hovered, step) : shownStep();
  const entry = ({ label, colour, dash = "solid", mark, width, values, isInstant, isHidden }) =>
    el(
      "li",
      !isHidden &&
        el(
          mark ? "i.mark" : `i.${width === 0 ? "dots" : dash}`,
          { style: `color: var(--${colour})`, "aria-hidden": true },
          mark,
        ),
      `${label} `,
      el("b", number(values[(time - start) / step + (isInstant ? 1 : 0)])),
    );
  panels.forEach(({ legend }, index) =>
    fill(legend, figures[index].lines.filter((line) => line.label).map(entry)),
  );
  fill(
    byId("readout"),
    `Values for ${stepName(time, step)}; SoC at its end. Limits are dotted, where they are near.`,
  );
}
