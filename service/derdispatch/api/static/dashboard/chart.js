// One uPlot chart on the shared time axis, with the present, the plan and the picked step marked.

import uPlot from "../vendor/uplot/uPlot.esm.js";
import { el } from "./dom.js";
import { number } from "./numbers.js";
import { serverTime, state } from "./state.js";
import { clock, day, seconds, ticks } from "./time.js";

const MINUTES_APART = [1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 43200, 525600];
const TICK_GAPS = [1, 5, 15, ...MINUTES_APART.map((minutes) => minutes * 60)];
const DASHES = { solid: [], dashed: [7, 4], dotted: [2, 3] };
const [sloped, stepped] = [uPlot.paths.linear(), uPlot.paths.stepped({ align: 1 })];

const css = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const font = (scale = 1, weight = 400) => `${weight} ${11 * scale}px ${css("font")}`;

/**
 * A line is {values, colour, width, dash, mark, isInstant, isBackdrop}, with a value for each of `times`.
 * A width of zero draws dots alone. A value holds for its whole step unless it `isInstant`.
 * A backdrop, such as a limit, does not stretch the scale.
 */
export class Chart {
  node = el("div.plot");
  #plot = null;
  #shape = null;
  #lines = [];

  constructor({ isFirst, series, onHover, onPick, onZoom }) {
    Object.assign(this, { isFirst, series, onHover, onPick, onZoom });
    new ResizeObserver(() => this.node.clientWidth && this.#plot?.setSize(this.#size())).observe(this.node);
  }

  /** `band` fills between the first two lines. */
  draw(times, { lines, band }) {
    const shape = JSON.stringify([
      state.theme,
      band,
      lines.map(({ label, colour, width, dash, isInstant, isBackdrop }) => [
        Boolean(label),
        colour,
        width,
        dash,
        isInstant,
        isBackdrop,
      ]),
    ]);
    const data = [times, ...lines.map((line) => line.values)];
    this.#lines = lines;
    if (shape === this.#shape) return this.#plot.setData(data);
    this.#shape = shape;
    this.#plot?.destroy();
    this.#plot = new uPlot(this.#options(band), data, this.node);
    this.#listen(this.#plot);
  }

  #size() {
    return { width: this.node.clientWidth || 300, height: this.node.clientHeight || 150 };
  }

  #options(band) {
    const axis = {
      stroke: css("quiet"),
      font: font(),
      grid: { stroke: css("grid"), width: 1 },
      ticks: { show: false },
    };
    return {
      ...this.#size(),
      padding: [6, 6, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        sync: { key: "time" },
        drag: { setScale: false, dist: 6 },
        bind: { dblclick: () => null },
      },
      scales: {
        x: { time: false, range: (plot, first, last) => state.zoom ?? [first, last] },
        y: { range: (plot, low, high) => padded(low, high, !band) },
      },
      axes: [
        {
          ...axis,
          size: 22,
          gap: 4,
          space: 72,
          incrs: TICK_GAPS,
          splits: (plot, index, from, to, gap) => ticks(from, to, gap),
          values: (plot, times) => times.map((time) => tickLabel(plot, time)),
        },
        { ...axis, size: 58, space: 26, values: (plot, values) => values.map((value) => number(value, 3)) },
      ],
      series: [{}, ...this.#lines.map(seriesOf)],
      bands: band ? [1, -1].map((dir) => ({ series: dir > 0 ? [2, 1] : [1, 2], fill: css(band) })) : [],
      hooks: {
        drawClear: [shadePlan],
        draw: [
          (plot) => drawMarks(plot, this.#lines),
          (plot) => drawPresent(plot, this.isFirst, this.series),
        ],
        setCursor: [
          (plot) => this.onHover(plot.cursor.left >= 0 ? plot.posToVal(plot.cursor.left, "x") : null),
        ],
        setSelect: [
          (plot) => {
            const { left, width } = plot.select;
            plot.setSelect({ width: 0 }, false);
            if (width) this.onZoom([left, left + width].map((edge) => plot.posToVal(edge, "x")));
          },
        ],
      },
    };
  }

  #listen(plot) {
    // uPlot swallows the click that ends a drag.
    plot.over.onclick = (event) =>
      this.onPick(plot.posToVal(event.clientX - plot.over.getBoundingClientRect().left, "x"));
    plot.over.ondblclick = () => this.onZoom(null);
  }
}

function tickLabel(plot, time) {
  const label = clock(time) === "00:00" ? day(time) : clock(time);
  const room = plot.bbox.width / uPlot.pxRatio - plot.valToPos(time, "x");
  return room < 3 * label.length - 6 ? null : label;
}

function padded(low, high, withZero) {
  if (low == null) return [-1, 1];
  if (withZero) [low, high] = [Math.min(low, 0), Math.max(high, 0)];
  const margin = high - low > 0.002 ? 0.1 * (high - low) : 1;
  return [low - margin, high + margin];
}

function seriesOf({ label, colour, width = 1.5, dash = "solid", isInstant, isBackdrop }) {
  return {
    stroke: css(colour),
    width,
    dash: DASHES[dash].map((length) => length * uPlot.pxRatio),
    auto: !isBackdrop,
    pxAlign: 0,
    // Readings with no label are those of several classes, and large dots would hide their lines.
    points: width
      ? { show: false, size: 7, filter: (plot, index) => loners(plot.data[index]) }
      : { show: true, size: label ? 3.5 : 2.4, width: 0, fill: css(colour) },
    // Steps too narrow to see would only make the line ragged.
    paths: (plot, index, first, last) =>
      (!isInstant && plot.bbox.width / uPlot.pxRatio > 5 * (last - first) ? stepped : sloped)(
        plot,
        index,
        first,
        last,
      ),
  };
}

/** The values with no neighbour to draw a line to, such as a target for one step. */
const loners = (values) =>
  [...values.keys()].filter((at) => values[at] != null && values[at - 1] == null && values[at + 1] == null);

/** Draw within the plot's area. `x` places a time. */
function within(plot, draw) {
  const { ctx, bbox } = plot;
  if (!state.data) return;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  draw(ctx, (time) => plot.valToPos(time, "x", true), bbox);
  ctx.restore();
}

const presentTime = () =>
  state.data.isReplay ? state.data.present : Math.min(serverTime(), state.data.present + state.data.step);

function shadePlan(plot) {
  within(plot, (ctx, x, { top, height }) => {
    const shade = (colour, from, to) => {
      ctx.fillStyle = css(colour);
      if (to > from) ctx.fillRect(x(from), top, Math.max(x(to) - x(from), 2 * uPlot.pxRatio), height);
    };
    shade("ahead", presentTime(), state.data.end);
    shade("ahead", presentTime(), seconds(state.data.latest.binding_end));
    if (state.picked !== null) shade("picked", state.picked, state.picked + state.data.step);
  });
}

/** And from when the series `estimated` is the service's own extension of a forecast. */
function drawPresent(plot, isLabelled, estimated) {
  within(plot, (ctx, x, { top, height }) => {
    const [at, scale] = [Math.round(x(presentTime())), uPlot.pxRatio];
    ctx.fillStyle = css("ink");
    ctx.fillRect(at, top, scale, height);
    const estimatedFrom = seconds(state.extras?.overview.extended_from?.[estimated]);
    Object.assign(ctx, { font: font(scale, 600), textBaseline: "bottom", textAlign: "left" });
    if (isLabelled) ctx.fillText("now", at + 5 * scale, top + height - 3 * scale);
    if (!estimatedFrom) return;
    Object.assign(ctx, { fillStyle: css("quiet"), textBaseline: "top" });
    ctx.fillRect(Math.round(x(estimatedFrom)), top, scale, height);
    ctx.fillText("estimated →", x(estimatedFrom) + 5 * scale, top + 3 * scale);
  });
}

/** Each class's shape along its line, so that colour is not all that tells classes apart. */
function drawMarks(plot, lines) {
  within(plot, (ctx, x) => {
    const [first, last] = plot.series[0].idxs ?? [0, 0];
    const marked = lines.filter((line) => line.mark);
    const stride = Math.max(1, Math.round(((last - first) * 150 * uPlot.pxRatio) / plot.bbox.width));
    Object.assign(ctx, { font: font(uPlot.pxRatio), textAlign: "center", textBaseline: "middle" });
    marked.forEach(({ values, colour, mark }, rank) => {
      ctx.fillStyle = css(colour);
      for (
        let index = first + Math.floor(((rank + 0.5) * stride) / marked.length);
        index <= last;
        index += stride
      ) {
        if (values[index] != null)
          ctx.fillText(mark, x(plot.data[0][index]), plot.valToPos(values[index], "y", true));
      }
    });
  });
}
