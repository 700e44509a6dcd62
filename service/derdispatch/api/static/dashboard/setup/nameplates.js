// The ways to describe a class. The service turns nameplate figures into ratings.

import { choice, field, numberField, REQUIRED } from "../forms.js";
import { FIGURES } from "./classes.js";

const needed = (label, name, hint) => numberField(label, name, { ...REQUIRED, hint });
const optional = (label, name, hint) => numberField(label, name, { placeholder: "Optional", hint });

const NEEDED_RATINGS = ["capacity_mwh", "max_supply_mw", "max_absorb_mw", "retention"];
export const RATINGS = [
  ...NEEDED_RATINGS,
  ...["charge_efficiency", "discharge_efficiency", "daily_supply_mwh", "soc_weight", "power_weight"],
];

const DAYS = [
  ["", "Every day"],
  ["mon,tue,wed,thu,fri", "Monday to Friday"],
  ["mon,tue,wed,thu,fri,sat", "Monday to Saturday"],
  ["sat,sun", "Weekends"],
];

/** `fields(old)` makes the inputs. `path` is the sizing route, and `request` adds to what is sent there. */
export const KINDS = {
  battery: {
    title: "A battery",
    path: "sizing/battery",
    fields: () => [
      needed("Energy, MWh", "energy_mwh", "Of one, from empty to full"),
      needed("Power, MW", "power_mw", "Of one"),
      needed("Round trip", "round_trip_efficiency", "A share, such as 0.86"),
      optional("How many", "count"),
      optional("Charging power, MW", "charge_power_mw"),
      optional("Cycles a day, at most", "cycles_per_day"),
    ],
  },
  depot: {
    title: "A depot of vehicles",
    path: "sizing/vehicles",
    fields: () => [
      needed("Vehicles", "count"),
      needed("Charger power, kW", "charger_power_kw"),
      needed("Energy in one stay, kWh", "energy_kwh", "For one vehicle"),
      field("Arrival", "arrival", { ...REQUIRED, type: "time", hint: "In the area's time zone" }),
      field("Departure", "departure", { ...REQUIRED, type: "time" }),
      choice("They arrive", "days", DAYS),
    ],
    request: ({ days }, { timezone }) => ({ days: days?.split(","), timezone }),
  },
  thermostats: {
    title: "Thermostats",
    path: "sizing",
    fields: () => [
      choice("They do", "mode", [
        ["cooling", "Cooling"],
        ["heating", "Heating"],
      ]),
      needed("Devices", "count"),
      needed("Electric power, kW", "power_kw", "Of one, while it is on"),
      needed("Coefficient of performance", "cop", "1 for a resistor"),
      needed("Resistance, °C per kW", "resistance_c_per_kw", "About 2 for a house"),
      needed("Capacitance, kWh per °C", "capacitance_kwh_per_c", "About 2 for a house"),
      needed("Setpoint, °C", "setpoint_c"),
      needed("Deadband, °C", "deadband_c", "Its full width"),
      needed("Surroundings, °C", "ambient_c"),
      optional("Hot water, litres a day", "draw_litres_per_day", "For water heaters"),
    ],
  },
  ratings: {
    title: "Its ratings",
    fields: (old) =>
      RATINGS.map((name) =>
        numberField(FIGURES[name], name, {
          value: old?.[name],
          ...(NEEDED_RATINGS.includes(name) ? REQUIRED : { placeholder: "Optional" }),
        }),
      ),
  },
};

export const weightField = () =>
  optional("Reference capacity, MWh", "reference_capacity_mwh", "Sets its weight. 8,000 suits a peak of 30 GW");
