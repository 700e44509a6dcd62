// A setpoint in plain words, as a headline and a list of [term, sentences]. `t` is the step's index in the plan.

import { duration, isZero, mw, mwh, number } from "./numbers.js";
import { moment, seconds } from "./time.js";

const LIMITS = {
  max_supply_mw: (limit) =>
    limit ? `It supplies all that it can: ${mw(limit)}.` : "It cannot supply in this step.",
  max_absorb_mw: (limit) =>
    limit ? `It absorbs all that it can: ${mw(limit)}.` : "It cannot absorb in this step.",
  min_soc_mwh: (limit) =>
    `It ends the step at the lowest SoC that the plan allows, ${mwh(limit)}, so it can supply no more.`,
  max_soc_mwh: (limit) =>
    `It ends the step at the highest SoC that the plan allows, ${mwh(limit)}, so it can absorb no more.`,
};
const UNSOLVED = {
  stopped: "An operator stopped the area, so nothing was solved and there is no price.",
  fallback:
    "No solver gave a checked answer, so the last plan goes on, made to fit the limits. There is no price.",
};

/** Of the plan's one class, or else of the fleet. `actual` is the power as best known now. */
export function explain(plan, t, actual) {
  const [own] = plan.classes;
  const power = (own ?? plan.fleet).power_mw[t];
  const kind = t < plan.shift_steps ? "A binding step" : "An advisory step";
  const differs = actual != null && Math.abs(actual - power) > 0.001 * (1 + Math.abs(power));
  return {
    headline: `${own?.id ?? "The fleet"} ${doing(power)}`,
    lead: [
      `${kind} of dispatch ${plan.sequence}`,
      isZero(power) ? "." : `: ${power > 0 ? "less" : "more"} load than normal.`,
      differs ? ` By later readings or limits, it ${doing(actual)}.` : "",
    ],
    reasons: [
      !own && plan.generation_mw[t] !== null && ["Grid", balance(plan, t)],
      [
        "Price",
        plan.price ? [price(plan, t), own ? holding(plan, own, t) : dearest(plan)] : [UNSOLVED[plan.status]],
      ],
      own && ["Limits", limits(plan, own, t)],
      own && ["State of charge", charge(plan, own, t)],
    ]
      .filter(Boolean)
      .map(([term, sentences]) => [term, sentences.filter(Boolean).join(" ")]),
  };
}

const when = (plan, t) => moment(seconds(plan.start) + t * plan.step_seconds);

export function doing(power) {
  return isZero(power) ? "is at zero power" : `${power > 0 ? "supplies" : "absorbs"} ${mw(Math.abs(power))}`;
}

function balance({ net_demand_mw, disturbance_mw, generation_mw }, t) {
  const disturbance = isZero(disturbance_mw[t])
    ? ""
    : `, with a disturbance of ${mw(disturbance_mw[t])} included`;
  return [
    `Net demand is ${mw(net_demand_mw[t] + disturbance_mw[t])}${disturbance}.`,
    `That leaves ${mw(generation_mw[t])} to generation.`,
  ];
}

function price(plan, t) {
  const gap = plan.generation_mw[t] - plan.reference_mw;
  const value = plan.price[t];
  return [
    `One more MW of demand would ${value < 0 ? "save" : "add"} ${number(Math.abs(value))} cost units:`,
    `generation is ${mw(Math.abs(gap))} ${gap < 0 ? "below" : "above"} its reference${plan.ramp_weight ? ", and its ramps count too" : ""}.`,
  ].join(" ");
}

const dearest = (plan) =>
  `The plan's price is highest on ${when(plan, plan.price.indexOf(Math.max(...plan.price)))}.`;

/** With no limit in the way and no power weight, the optimum has w x[t+1] = (α price[t+1] − price[t]) / β. */
function holding(plan, own, t) {
  if (t + 1 >= plan.price.length) return null;
  const gain = own.retention[t + 1] * plan.price[t + 1] - plan.price[t];
  if (isZero(gain)) return null;
  return `Energy kept for the next step ${gain > 0 ? "gains" : "loses"} value, which favours a SoC ${gain > 0 ? "above" : "below"} normal.`;
}

function limits(plan, own, t) {
  const shortfall = own.shortfall_mwh[t];
  const binding = own.binding
    // In a shortfall, the plan's SoC limit is merely as far as the class can get.
    .filter(({ limit, steps }) => steps.includes(t) && !(shortfall && limit.endsWith("soc_mwh")))
    .map(({ limit }) => LIMITS[limit](own[limit][t]));
  if (shortfall) binding.push(`It ends the step ${mwh(shortfall)} outside its SoC limits.`);
  if (binding.length) return binding;
  const next = Math.min(...own.binding.map(({ steps }) => steps.find((step) => step > t) ?? Infinity));
  return [
    plan.price
      ? "None binds, so the price is weighed against the cost of being away from normal."
      : "None binds.",
    next < Infinity && `The plan next reaches one on ${when(plan, next)}.`,
  ];
}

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
    `It goes from ${mwh(own.soc_mwh[t])} to ${mwh(own.soc_mwh[t + 1])}.`,
    `The plan began on ${when(plan, 0)} from ${mwh(soc_mwh)}${error}, ${origin}.`,
  ];
}
