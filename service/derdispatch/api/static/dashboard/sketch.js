// A small chart of a few series by step, which stands apart from the overview's time axis.

import uPlot from "../vendor/uplot/uPlot.esm.js";
import { el, fill } from "./dom.js";
import { number } from "./numbers.js";
import { watch } from "./state.js";
import { clock, day, ticks } from "./time.js";

const HEIGHT = 170;
const TICK_GAPS = [1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080].map((minutes) => minutes * 60);
const stepped = uPlot.paths.stepped({ align: 1 });

const css = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export class Sketch {
  #legend = el("div.legend");
  #box = el("div.sketch", { role: "img" });
  #plot = null;
  #redraw = null;
  node = el("div", { hidden: "" }, this.#legend, this.#box);

  constructor() {
    new ResizeObserver(() => {
      if (this.#box.isConnected) this.#plot?.setSize(this.#size());
      else this.clear();
    }).observe(this.#box);
    watch(["theme", "zone"], () => this.#redraw?.());
  }

  clear() {
    this.#plot?.destroy();
    this.#plot = this.#redraw = null;
    this.node.hidden = true;
  }

  /** A line is {name, values, colour, isDashed}, in MW for each step from `start`. */
  draw(start, step, lines) {
    this.clear();
    this.#redraw = () => this.draw(start, step, lines);
    this.node.hidden = false;
    const steps = Math.max(...lines.map((each) => each.values.length));
    const times = Array.from({ length: steps + 1 }, (_, index) => start + index * step);
    // Each value holds to the end of its step.
    const held = ({ values }) => times.map((_, index) => values[index] ?? values[index - 1] ?? null);
    const key = ({ name, colour, isDashed }) =>
      el("span", el(isDashed ? "i.dashed" : "i", { style: `color: var(--${colour})` }), `${name}, MW`);
    fill(this.#legend, lines.map(key));
    this.#box.ariaLabel = `A chart of ${lines.map((each) => each.name).join(" and ")}`;
    this.#plot = new uPlot(this.#options(lines), [times, ...lines.map(held)], this.#box);
  }

  #size() {
    return { width: this.#box.clientWidth || 300, height: HEIGHT };
  }

  #options(lines) {
    const axis = {
      stroke: css("quiet"),
      font: `11px ${css("font")}`,
      grid: { stroke: css("grid"), width: 1 },
      ticks: { show: false },
    };
    const timeAxis = {
      size: 26,
      incrs: TICK_GAPS,
      space: 70,
      splits: (_, __, from, to, gap) => ticks(from, to, gap),
      values: (_, times) => times.map((time) => (clock(time).startsWith("00:00") ? day(time) : clock(time))),
    };
    const series = ({ colour, isDashed }) => ({
      stroke: css(colour),
      width: 1.5,
      dash: isDashed ? [6, 4] : [],
      paths: stepped,
      points: { show: false },
    });
    return {
      ...this.#size(),
      padding: [6, 30, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false } },
      axes: [
        { ...axis, ...timeAxis },
        { ...axis, size: 58, values: (_, values) => values.map((each) => number(each)) },
      ],
      series: [{}, ...lines.map(series)],
    };
  }
}
