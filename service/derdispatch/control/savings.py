"""What the fleet saved over a span, from what really happened."""

from collections import Counter

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.estimates import estimate_at
from derdispatch.control.history import Segment
from derdispatch.model.estimate import Estimate
from derdispatch.model.limits import Array
from derdispatch.model.local_time import start_of_month
from derdispatch.model.money import Money, itemised, stored_value_per_mwh
from derdispatch_client.wire.portfolio import Savings


class SavingsTally:
    """Takes a span's segments in order, from the first that has a price.

    Each step is costed with the figures of the dispatch then in force. As for a backtest, the mean price is
    the span's own, and no peak from before it counts.
    """

    def __init__(self, area: AreaView, start: int) -> None:
        self._setup, self._estimate = area.setup, estimate_at(area, start)
        self._idle_soc_mwh = np.full(len(area.setup.columns), np.nan)  # had the classes been left alone
        self._costs: Counter[str] = Counter(energy=0, payments=0, discomfort=0)
        self._peaks: dict[
            int, tuple[float, Array]
        ] = {}  # by month: the charge, and (without, with) the fleet
        self._prices: list[Array] = []
        self.currencies: set[str] = set()  # of the steps that were costed

    def add(self, segment: Segment) -> None:
        setup, schedule = segment.setup, segment.schedule
        estimate = Estimate(*setup.carried(self._setup, np.array(self._estimate), np.nan))
        first_soc = estimate.begun(segment.initial_soc_mwh).soc_mwh
        idle_soc = setup.carried(self._setup, self._idle_soc_mwh, np.nan)
        idle_soc = np.where(np.isnan(idle_soc), first_soc, idle_soc)
        self._setup, (self._estimate, soc) = setup, segment.advance(estimate)
        self._idle_soc_mwh = schedule.dynamics.path(idle_soc, np.zeros_like(soc))[-1]

        prices = segment.planned.price_per_mwh
        priced = ~np.isnan(prices)
        self._prices.append(prices[priced])
        if priced.any():
            money = Money.of(setup.area, setup.fleet, schedule.start, prices[priced])
            power = schedule.delivered_mw(segment.readings)
            self._costs.update(money.running_costs(power[priced], np.nan_to_num(soc[priced])))
            self.currencies.add(setup.area.currency)
        if setup.area.peak_charge_per_mw and not np.isnan(segment.planned.demand_mw).all():
            self._note_peaks(segment)
            self.currencies.add(setup.area.currency)

    def savings(self) -> Savings:
        value = stored_value_per_mwh(float(np.concatenate(self._prices).mean()), self._setup.fleet.retention)
        stored = float(value @ np.nan_to_num(self._estimate.soc_mwh - self._idle_soc_mwh))
        peak = sum(charge * float(peaks[0] - peaks[1]) for charge, peaks in self._peaks.values())
        return itemised(
            {part: -cost for part, cost in self._costs.items()} | {"peak": peak, "stored": stored}
        )

    def _note_peaks(self, segment: Segment) -> None:
        area, step = segment.setup.area, segment.schedule.step_seconds
        net_demand, disturbance, generation = segment.grid_mw().T
        both = np.column_stack([net_demand + disturbance, generation])
        for time, values in zip(range(segment.schedule.start, segment.end, step), both, strict=True):
            month = start_of_month(time, step, area.timezone)
            so_far = self._peaks[month][1] if month in self._peaks else np.zeros(2)
            self._peaks[month] = area.peak_charge_per_mw, np.fmax(so_far, values)
