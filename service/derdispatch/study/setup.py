"""From a study's arguments to a scenario. The library and all three commands go this way."""

from dataclasses import dataclass, replace

import numpy as np

from derdispatch.engine.availability import read_declaration
from derdispatch.engine.plausibility import odd_price_level
from derdispatch.study.arguments import BacktestArguments, InputArguments, values_of
from derdispatch.study.data import Input, Tell, sources_of
from derdispatch.study.requests import area_from, availability_from
from derdispatch.study.truth import TrueFleet
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.fleet import ratings
from derdispatch_replay.history import History
from derdispatch_replay.history.options import Flags
from derdispatch_replay.outside_signal import OutsideSignal
from derdispatch_replay.report.tables import number
from derdispatch_replay.scenario import Scenario, steps_to_dispatch
from derdispatch_replay.synthetic import is_portfolio, portfolio_history

# The paper's fleet holds two hours of California's peak, and can supply more than all of it.
_MOST_HOURS_OF_PEAK = 12
_LEAST_SHARE_OF_PEAK = 1e-4


@dataclass(frozen=True, eq=False)
class Setup:
    arguments: BacktestArguments
    area: Area
    weights: Area  # with the same classes in the same order, and the weights that give the cost
    availability: dict[str, Availability]
    input: Input
    tell: Tell
    true_fleet: TrueFleet | None = None
    signal: OutsideSignal | None = None

    @classmethod
    def of(cls, arguments: BacktestArguments, tell: Tell, found: Tell | None = None) -> "Setup":
        """`tell` gets notices, and `found` how each source was understood. By default `tell` gets both."""
        area = area_from(arguments.fleet, "--fleet", tell, arguments.decimal)
        area = area.model_copy(update={"solver": arguments.solver or area.solver})
        weights = _weights(arguments, area, tell)
        availability = availability_from(arguments.availability, area)
        given = values_of(InputArguments, arguments)
        if of_signal := _signal_columns(arguments):
            given["column"] = tuple(each for each in arguments.columns if each not in of_signal)
        source = Input.of(given, tell, found or tell)
        true_fleet = None
        if arguments.true_fleet is not None:
            true_fleet = TrueFleet.of(
                area_from(arguments.true_fleet, "--true-fleet", tell, arguments.decimal), area
            )
        return cls(arguments, area, weights, availability, source, tell, true_fleet, _signal(arguments, tell))

    def scenario(self, area: Area | None = None, *, most_days: int | None = None) -> Scenario:
        """For the study's own area, or for a variant of it."""
        area, arguments, days = area or self.area, self.arguments, self.input.days
        history = self.input.history(area.step_seconds, area.horizon_steps, self.tell, most_days)
        if history.synthetic and is_portfolio(self.area):
            history = portfolio_history(self.area, history.step_seconds, history.steps)
        hours, steps = arguments.known_hours, steps_to_dispatch(history, area.horizon_steps, days)
        start = int(history.start.timestamp())
        scenario = Scenario(
            self._with_plausible_prices(history, area),
            area,
            steps,
            causal=arguments.causal,
            rolling_reference=arguments.rolling_reference,
            availability=self.availability,
            known_steps=None if hours is None else int(round(hours * 3600) // area.step_seconds),
            true_area=self.true_fleet.behind(area) if self.true_fleet else None,
            outside_signal=self.signal
            and self.signal.laid_on(start, start + steps * area.step_seconds, self.tell),
            flexibility_minutes=arguments.flexibility,
        )
        if days is None and not history.synthetic:
            self._tell_days_left_out(scenario, most_days)
        self._tell_unlike_scales(scenario)
        self._tell_unused_availability(scenario)
        self._tell_unlike_clocks(scenario)
        self._tell_unused_flags(area)
        return scenario

    def _with_plausible_prices(self, history: History, area: Area) -> History:
        """A service would refuse the others."""
        prices = history.price_per_mwh
        if prices is None or not (doubt := odd_price_level(prices, area.currency)):
            return history
        if area.goal == "cost":
            raise InputError(f"the prices look wrong: {doubt}")
        self.tell(f"Warning: the prices are left out, and no savings are reported: {doubt}.")
        return replace(history, price_per_mwh=None)

    def _tell_unlike_clocks(self, scenario: Scenario) -> None:
        area, fleet = scenario.area, scenario.fleet
        uses_the_clock = fleet.calendars.rules or fleet.has_daily_limits or area.peak_charge_per_mw
        if uses_the_clock and area.timezone == "UTC" and scenario.history.tzinfo.utcoffset(scenario.time(0)):
            self.tell(
                f"Warning: the data is in {scenario.history.timezone}, and the fleet's calendars, days and "
                "months are in UTC; if its contracts are in local time, set the fleet's timezone."
            )

    def _tell_unused_flags(self, area: Area) -> None:
        given = {
            "--rolling-reference": self.arguments.rolling_reference,
            "--cost-weights": self.arguments.cost_weights,
        }
        for flag, value in given.items():
            if value and area.goal == "cost":
                self.tell(
                    f"{flag} has no effect under the goal cost, which uses no reference and no weights."
                )

    def _tell_days_left_out(self, scenario: Scenario, most_days: int | None) -> None:
        per_day, left = 86_400 // scenario.area.step_seconds, scenario.history.steps - scenario.steps
        if most_days and scenario.steps == most_days * per_day:
            self.tell(f"Only the first {most_days} days are dispatched; --days N asks for more.")
        elif left:
            self.tell(
                f"The data's last {24 * left / per_day:.3g} hours serve only as forecast, and are not "
                f"dispatched; --days {-(-scenario.history.steps // per_day)} dispatches them too."
            )

    def _tell_unlike_scales(self, scenario: Scenario) -> None:
        peak = np.abs(scenario.demand_mw).max()
        capacity = ratings(self.area, "capacity_mwh").sum()
        power = max(ratings(self.area, name).sum() for name in ("max_supply_mw", "max_absorb_mw"))
        too_large = capacity > _MOST_HOURS_OF_PEAK * peak and power > peak
        if too_large or power < _LEAST_SHARE_OF_PEAK * peak:
            self.tell(
                f"Warning: the fleet and the demand differ in scale. The fleet has {number(capacity)} MWh "
                f"and {number(power)} MW, and demand peaks at {number(peak)} MW; name this system's fleet "
                "with --fleet, or check the units."
            )

    def _tell_unused_availability(self, scenario: Scenario) -> None:
        for class_id, each in scenario.availability.items():
            _, steps, _ = read_declaration(each, self.area.step_seconds)
            first = (each.start - scenario.time(0)).total_seconds() / self.area.step_seconds
            if first >= scenario.history.steps or first + steps <= 0:
                self.tell(
                    f"The availability of {class_id} lies outside the run, which starts at "
                    f"{scenario.time(0):%Y-%m-%d %H:%M} UTC, and so has no effect; check its start."
                )


def _signal_columns(arguments: BacktestArguments) -> list[str]:
    has_signal = arguments.regulation is not None
    return [each for each in arguments.columns if has_signal and each.startswith("signal=")]


def _signal(arguments: BacktestArguments, tell: Tell) -> OutsideSignal | None:
    if arguments.regulation is None:
        return None
    if arguments.controller:
        raise InputError(
            "`controller` holds no band, and so cannot follow --regulation; leave one of them out"
        )
    sources = sources_of("regulation", arguments.regulation)
    if len(sources) != 1:
        raise InputError(f"--regulation has {len(sources)} tables; give one file, folder or pandas Series")
    # The other flags, such as --start and --where, are about INPUT.
    shared = ("timezone", "date_order", "decimal", "duplicates", "time_marks")
    flags = Flags(column=_signal_columns(arguments), **{name: getattr(arguments, name) for name in shared})
    return OutsideSignal.read(sources[0], flags, tell)


def _weights(arguments: BacktestArguments, area: Area, tell: Tell) -> Area:
    if arguments.cost_weights is None:
        return area
    weights = area_from(arguments.cost_weights, "--cost-weights", tell, arguments.decimal)
    by_id = {each.id: each for each in weights.classes}
    if lacking := [each.id for each in area.classes if each.id not in by_id]:
        raise InputError(
            f"--cost-weights has no class {lacking[0]!r}; name a fleet with every class of --fleet"
        )
    return weights.model_copy(update={"classes": [by_id[each.id] for each in area.classes]})
