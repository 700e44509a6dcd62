// A setpoint in plain words, as a headline and a list of [term, sentences]. `t` is the step's index in the plan.

import { count, duration, isZero, money, mw, mwh, number, signed, toDo } from "./numbers.js";
import { moment, seconds } from "./time.js";

const LIMITS = {
  max_supply_mw: ({ value }) =>
    isZero(value) ? "It cannot supply" : `It supplies all that it can, ${mw(value)}`,
  max_absorb_mw: ({ value }) =>
    isZero(value) ? "It cannot absorb" : `It absorbs all that it can, ${mw(value)}`,
  min_soc_mwh: ({ value }) => `It ends the step at its lowest SoC, ${mwh(value)}`,
  max_soc_mwh: ({ value }) => `It ends the step at its highest SoC, ${mwh(value)}`,
  daily_supply_mwh: ({ value }) => `The plan uses up the day's ${mwh(value)}`,
  max_import_mw: ({ value, group }) => `${group} imports all that it may, ${mw(value)}`,
  max_export_mw: ({ value, group }) => `${group} exports all that it may, ${mw(value)}`,
  max_generation_mw: ({ value }) => `Generation is at its highest, ${mw(value)}`,
  min_generation_mw: ({ value }) => `Generation is at its lowest, ${mw(value)}`,
};
const CAUSES = {
  rating: "its rating",
  calendar: "its calendar",
  availability: "its declared availability",
  silence: "its aggregator's silence",
  margin: "the margin for an uncertain SoC",
  band: "what the regulation band holds back",
  daily_limit: "its daily limit",
  group: "that group's limit",
  generation: "the area's limit",
};
const UNSOLVED = {
  stopped: "An operator stopped the area, so nothing was solved and there is no price.",
  fallback:
    "No solver gave a checked answer, so the last plan goes on, made to fit the limits. There is no price.",
};

/** Of the plan's one class, or else of the fleet. `actual` is that step of its trace, as known now. */
export function explain(plan, t, { actual, restraints, flexibility }) {
  const [own] = plan.classes;
  const power = (own ?? plan.fleet).power_mw[t];
  const kind = t < plan.shift_steps ? "A binding step" : "An advisory step";
  const { asked_mw: asked } = actual;
  const direction = isZero(asked) ? "" : `: ${asked > 0 ? "less" : "more"} load than normal`;
  const call = isZero(asked - power)
    ? ""
    : ` That is a setpoint of ${signed(power)}\u00a0MW and a mean call of ${signed(asked - power)}\u00a0MW.`;
  return {
    headline: `${own?.id ?? "The fleet"} is asked ${toDo(asked)}`,
    lead: `${kind} of dispatch ${plan.sequence}${direction}.${call}`,
    reasons: [
      ["Since the dispatch", since(actual, restraints)],
      ["Grid", !own && plan.generation_mw[t] !== null && balance(plan, t)],
      [
        "Price",
        plan.price ? (plan.goal === "cost" ? inMoney : inCostUnits)(plan, own, t) : [UNSOLVED[plan.status]],
      ],
      ["Limits", own && limits(plan, own, t, restraints)],
      ["Regulation", band(own ?? plan, t)],
      ["State of charge", own && charge(plan, own, t)],
      ["Flexibility", !own && flexibility && [room(flexibility)]],
    ]
      .map(([term, sentences]) => [term, (sentences || []).filter(Boolean).join(" ")])
      .filter(([, text]) => text),
  };
}

const when = (plan, t) => moment(seconds(plan.start) + t * plan.step_seconds);
const because = ({ causes: [source, ...others] }) =>
  [
    CAUSES[source] ?? source,
    others.length && `less ${others.map((each) => CAUSES[each] ?? each).join(" and ")}`,
  ]
    .filter(Boolean)
    .join(", ");

function since({ id, power_mw, classes, measured_classes, soc_excess_mwh }, restraints) {
  const cuts = (restraints?.since ?? []).map(
    (each) => `A limit of ${mw(each.value)} came later, by ${because(each)}, so it cannot follow.`,
  );
  const measured =
    measured_classes < classes
      ? `${count(measured_classes, "class", "classes")} of ${number(classes)} reported; with the rest as asked, that makes`
      : "The meters read";
  return [
    ...cuts,
    measured_classes && `${measured} ${signed(power_mw)}\u00a0MW.`,
    id && soc_excess_mwh && `As now known, it ends the step ${mwh(soc_excess_mwh)} outside its SoC limits.`,
  ];
}

function balance({ net_demand_mw, disturbance_mw, generation_mw, extended_from_step }, t) {
  const disturbance = isZero(disturbance_mw[t])
    ? ""
    : `, with a disturbance of ${mw(disturbance_mw[t])} included`;
  return [
    `The plan takes net demand to be ${mw(net_demand_mw[t] + disturbance_mw[t])}${disturbance}.`,
    t >= extended_from_step?.net_demand_mw &&
      "That is the service's own estimate, since the forecast ended earlier.",
    `It leaves ${mw(generation_mw[t])} to generation.`,
  ];
}

const dearest = (plan, prices) => when(plan, prices.indexOf(Math.max(...prices)));

function inCostUnits(plan, own, t) {
  const gap = plan.generation_mw[t] - plan.reference_mw;
  const value = plan.price[t];
  return [
    `One more MW of demand would ${value < 0 ? "save" : "add"} ${number(Math.abs(value))} cost units:`,
    `generation is ${mw(Math.abs(gap))} ${gap < 0 ? "below" : "above"} its reference${plan.ramp_weight ? ", and its ramps count too" : ""}.`,
    `The plan's price is highest on ${dearest(plan, plan.price)}.`,
  ];
}

function inMoney(plan, own, t) {
  const perMwh = (value) => `${money(value, plan.currency)} a MWh`;
  const [posted, marginal] = [plan.price_per_mwh[t], (plan.price[t] * 3600) / plan.step_seconds].map(perMwh);
  const isEstimate = t >= plan.extended_from_step?.price_per_mwh;
  return [
    `Energy costs ${posted}${isEstimate ? ", by the service's own estimate" : ""}.`,
    marginal !== posted &&
      `With all that the plan weighs, such as the peak charge, more demand would cost ${marginal}.`,
    own?.supply_cost_per_mwh && `Its supply costs ${perMwh(own.supply_cost_per_mwh)}.`,
    own?.absorb_cost_per_mwh && `Its absorption costs ${perMwh(own.absorb_cost_per_mwh)}.`,
    `Energy is dearest on ${dearest(plan, plan.price_per_mwh)}, at ${perMwh(Math.max(...plan.price_per_mwh))}.`,
  ];
}

function limits(plan, own, t, { binding, since }) {
  const sentences = binding.map((each) => `${LIMITS[each.limit]?.(each) ?? each.limit}: ${because(each)}.`);
  if (own.shortfall_mwh[t])
    sentences.push(
      `The plan cannot do better than end the step ${mwh(own.shortfall_mwh[t])} outside its SoC limits.`,
    );
  if (sentences.length || since.length) return sentences;
  const next = Math.min(...own.binding.map(({ steps }) => steps.find((step) => step > t) ?? Infinity));
  return ["None binds.", next < Infinity && `The plan next reaches one on ${when(plan, next)}.`];
}

function band({ regulation_up_mw: up, regulation_down_mw: down }, t) {
  return [up && `It holds ${mw(up[t])} up and ${mw(down[t])} down for signals.`];
}

const room = ({ supply, absorb, held }) =>
  `For ${duration(held)} from this step, it could supply ${mw(supply)} more than planned, or absorb ${mw(absorb)} more.`;

function charge(plan, own, t) {
  const { source, soc_mwh, soc_error_mwh, age_seconds } = own.state;
  const origin = {
    initial: "its initial value in the area's settings",
    measured: "as measured then",
    estimated:
      age_seconds === null
        ? "estimated from its power, with no SoC reading yet"
        : `carried forward from a reading ${duration(age_seconds)} earlier`,
  }[source];
  const error = isZero(soc_error_mwh) ? "" : ` ±\u00a0${mwh(soc_error_mwh)}`;
  return [
    `It is planned to go from ${mwh(own.soc_mwh[t])} to ${mwh(own.soc_mwh[t + 1])}.`,
    `The plan began on ${when(plan, 0)} from ${mwh(soc_mwh)}${error}, ${origin}.`,
  ];
}
