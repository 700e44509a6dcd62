// What each of the figures draws. See chart.js for a line; one with a `label` is in the legend,
// and one that `isHidden` only there.

import { number } from "./numbers.js";
import { demandOf, measuredOf, MOST_DRAWN } from "./snapshot.js";
import { seconds } from "./time.js";

const MARKS = ["★", "■", "▲", "◆", "▼", "✚"]; // and no dot, which is a reading
// A limit is near once its class has come this share of the way to it. A far one would flatten the line.
const NEAR_ALONE = 0.3;
const NEAR_AMONG_OTHERS = 0.7;

// There is a point at each step's start and one at the end. SoC limits apply at a step's end.
const held = (values) => [...values, values.at(-1)];
const atEnds = (values) => [null, ...values];

const POWER = {
  values: (each) => held(each.asked_mw ?? each.power_mw), // A plan has only what it asks for.
  measured: (each) => [...measuredOf(each), null],
  limits: (each) => [held(each.max_absorb_mw.map((limit) => -limit)), held(each.max_supply_mw)],
};
const SOC = {
  values: (each) => each.soc_mwh,
  limits: (each) => [atEnds(each.min_soc_mwh), atEnds(each.max_soc_mwh)],
  isInstant: true,
};

const isNear = (value, limit, side, share) =>
  limit !== null && side * (value - limit) >= (share - 1) * Math.abs(limit);
const farthest = (values, side) =>
  side * Math.max(...values.map((value) => side * (value ?? -side * Infinity)));

/** The colour and shape that stand for a class everywhere on the page. */
export function lookOf({ classes }, id) {
  const index = classes.length <= MOST_DRAWN ? classes.findIndex((each) => each.id === id) : 3;
  return { colour: `class-${index + 1}`, mark: MARKS[index] };
}

export function figuresOf(data, classId, whatIf) {
  const { traces, settings, start, step } = data;
  const plan = whatIf?.plan;
  const points = held(traces.sequence);
  const shift = plan && (seconds(plan.start) - start) / step;
  const overlay = (line, values) => ({
    ...line,
    mark: null,
    dash: "dashed",
    values: points.map((_, index) => values[index - shift] ?? null),
  });

  const demand = { label: "Net demand", colour: "demand", width: 1.75, values: held(demandOf(traces)) };
  const generation = {
    label: "Generation",
    colour: "generation",
    width: 2.5,
    values: held(traces.generation_mw),
  };
  const grid = [
    demand,
    generation,
    settings.goal !== "cost" && {
      label: "Reference",
      colour: "quiet",
      width: 1,
      dash: "dotted",
      isBackdrop: true,
      values: held(traces.reference_mw),
    },
    whatIf?.changesDemand && overlay({ ...demand, label: "What-if demand" }, held(demandOf(plan))),
    plan && overlay({ colour: "what-if", width: 2, label: "What-if generation" }, held(plan.generation_mw)),
  ];

  const chosen = traces.classes.find((each) => each.id === classId);
  const several = !chosen && settings.classes.length <= MOST_DRAWN;

  /** What the meters read, and the band about the setpoint. */
  function beside(trace, measured) {
    const isPartial = trace.measured_classes.some((count, index) => count && count < trace.classes[index]);
    const band = (label, values) =>
      values && { label, colour: "quiet", isHidden: true, values: held(values) };
    return [
      {
        label: isPartial ? "Measured in part" : "Measured",
        colour: "ink",
        width: 0,
        values: measured(trace),
      },
      band("Band up", trace.regulation_up_mw),
      band("Band down", trace.regulation_down_mw),
    ];
  }

  function alone({ values, measured, limits, isInstant }) {
    const look = chosen
      ? { label: chosen.id, colour: lookOf(settings, classId).colour }
      : { label: `All ${number(settings.classes.length)} classes`, colour: "fleet" };
    const other = chosen ? plan?.classes.find((each) => each.id === classId) : plan?.fleet;
    const own = values(chosen ?? traces.fleet);
    const [low, high] = limits(chosen ?? traces.fleet);
    const limit = (label, bound, side) => {
      const isBackdrop = !isNear(farthest(own, side), farthest(bound, side), side, NEAR_ALONE);
      return { label, colour: "limit", dash: "dotted", isBackdrop, isInstant, values: bound };
    };
    return [
      { ...look, width: 2, isInstant, values: own },
      ...(measured ? beside(chosen ?? traces.fleet, measured) : []),
      other && overlay({ label: "What-if", colour: "what-if", width: 2, isInstant }, values(other)),
      limit("Lower limit", low, -1),
      limit("Upper limit", high, 1),
    ];
  }

  function together({ values, measured, limits, isInstant }) {
    return traces.classes.flatMap((each) => {
      const line = { ...lookOf(settings, each.id), isInstant, values: values(each) };
      const other = plan?.classes.find(({ id }) => id === each.id);
      const near = (limit, side) =>
        limit.map((value, index) =>
          isNear(line.values[index], value, side, NEAR_AMONG_OTHERS) ? value : null,
        );
      return [
        { ...line, label: each.id },
        measured && { colour: line.colour, width: 0, values: measured(each) },
        other && overlay(line, values(other)),
        // Among several classes' readings, which are dots too, limits on power would only confuse.
        ...(measured ? [] : limits(each)).map((limit, upper) => ({
          colour: line.colour,
          dash: "dotted",
          isInstant,
          values: near(limit, upper ? 1 : -1),
        })),
      ];
    });
  }

  const [power, soc] = [POWER, SOC].map(several ? together : alone);
  const price = [
    traces.price_per_mwh && { label: "Price", colour: "class-5", values: held(traces.price_per_mwh) },
  ];
  return [{ lines: grid, band: "band" }, { lines: price }, { lines: power }, { lines: soc }].map(
    (figure) => ({
      ...figure,
      lines: figure.lines.filter(Boolean),
    }),
  );
}
