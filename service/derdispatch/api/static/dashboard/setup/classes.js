// Classes and their figures, in words.

import { Listing } from "../listing.js";
import { number } from "../numbers.js";

/** The figures that an operator may see change. The service leaves out one that has its default. */
export const FIGURES = {
  aggregator: "Aggregator",
  group: "Group",
  capacity_mwh: "Capacity either way, MWh",
  max_supply_mw: "Most supply, MW",
  max_absorb_mw: "Most absorption, MW",
  retention: "Retention over a step",
  charge_efficiency: "Charging efficiency",
  discharge_efficiency: "Discharging efficiency",
  expected_delivery: "Expected delivery",
  daily_supply_mwh: "Most supply in a day, MWh",
  max_regulation_mw: "Regulation offered, MW",
  supply_cost_per_mwh: "Cost of supply, per MWh",
  absorb_cost_per_mwh: "Cost of absorption, per MWh",
  discomfort_cost_per_hour: "Cost of an hour at a SoC limit",
  soc_weight: "SoC weight",
  power_weight: "Power weight",
  initial_soc_mwh: "SoC at its first dispatch, MWh",
  model_error_mwh: "Model error, MWh",
};

const precisely = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 6 });

/** With enough digits to tell a retention of 0.9995 from one of 1. */
export const figure = (value) =>
  typeof value === "number" ? precisely.format(value).replace("-", "−") : (value ?? "–");

/** `last(class)` gives one more cell. */
export function classListing({ size, last }) {
  return new Listing({
    noun: "classes",
    size,
    headings: [
      "Class",
      "Aggregator",
      "Capacity, MWh",
      "Most supply, MW",
      "Most absorption, MW",
      "Retention",
      ...(last ? ["Change"] : []),
    ],
    words: (each) => `${each.id} ${each.aggregator} ${each.group ?? ""}`,
    row: (each) => [
      each.id,
      each.aggregator,
      `±${number(each.capacity_mwh)}`,
      number(each.max_supply_mw),
      number(each.max_absorb_mw),
      figure(each.retention),
      ...(last ? [last(each)] : []),
    ],
  });
}
