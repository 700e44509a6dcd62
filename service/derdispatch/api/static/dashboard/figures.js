// What is the fleet doing? The three figures, and their legends, which read out the step under the pointer.

import { Chart } from "./chart.js";
import { byId, el, fill } from "./dom.js";
import { figuresOf } from "./lines.js";
import { pick, zoomTo } from "./navigation.js";
import { number } from "./numbers.js";
import { shownStep, state, update, watch } from "./state.js";
import { floorTo, stepName } from "./time.js";

const TITLES = [
  ["Grid", "MW; the fleet fills the gap"],
  ["Power", "MW; + supplies the grid"],
  ["State of charge", "MWh; 0 is normal"],
];

let panels = [];
let figures = [];
let hovered = null;

export function showFigures() {
  panels = TITLES.map(([title, unit], index) => {
    const chart = new Chart({ isFirst: index === 0, onHover, onPick: pick, onZoom: zoomTo });
    const legend = el("ul.legend");
    byId("charts").append(
      el("figure", el("figcaption", el("h3", title, " ", el("small", unit)), legend), chart.node),
    );
    return { chart, legend };
  });
  // A screen reader follows the picked step only while the keys can move it.
  byId("charts").onfocus = () => (byId("readout").ariaLive = "polite");
  byId("charts").onblur = () => (byId("readout").ariaLive = "off");
  byId("span").onchange = (event) => update({ pastHours: Number(event.target.value), zoom: null });
  watch(["data", "classId", "whatIf", "zoom", "picked", "zone", "theme"], render);
}

function render() {
  const { data, classId, whatIf } = state;
  if (!data) return;
  const times = data.timeline.fleet.soc_mwh.map((_, index) => data.start + index * data.step);
  figures = figuresOf(data, classId, whatIf);
  panels.forEach(({ chart }, index) => chart.draw(times, figures[index]));
  renderLegends();
}

function onHover(time) {
  hovered = time;
  if (state.data) renderLegends();
}

function renderLegends() {
  const { start, end, step } = state.data;
  const time = hovered !== null && hovered >= start && hovered < end ? floorTo(hovered, step) : shownStep();
  const entry = ({ label, colour, dash = "solid", mark, values, isInstant }) =>
    el(
      "li",
      el(mark ? "i.mark" : `i.${dash}`, { style: `color: var(--${colour})`, "aria-hidden": true }, mark),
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
