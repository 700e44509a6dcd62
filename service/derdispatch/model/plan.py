"""What a dispatch plans over its whole horizon, and what that was planned from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from derdispatch.model.bands import Bands
from derdispatch.model.contracts import DailyLimits
from derdispatch.model.estimate import Estimate
from derdispatch.model.groups import SharedLimits, Tree
from derdispatch.model.limits import Array, Limits
from derdispatch.model.outlook import PRICE, Outlook
from derdispatch.model.signals import Budget

BAND_UP, BAND_DOWN = "regulation_up_mw", "regulation_down_mw"
_OF_BUDGET = "budget."


@dataclass(frozen=True)
class Steps:
    """A run of steps. The grid's columns are NaN where no forecast covers a step, as in some stops."""

    grid_mw: Array  # [step, (net demand, disturbance, generation)]
    power_mw: Array  # [step, class], as sent. Generation follows what the classes are expected to deliver.
    # What only some areas have, such as prices: [step] or [step, class]. It is kept for good, as power is.
    more: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, ahead: Outlook, power_mw: Array) -> "Steps":
        """Generation covers what the classes do not."""
        generation = ahead.values_mw.sum(axis=1) - power_mw.sum(axis=1)
        prices = {PRICE: ahead.series[PRICE]} if PRICE in ahead.series else {}
        return cls(np.column_stack([ahead.values_mw, generation]), power_mw, prices)

    def with_bands(self, bands: Bands, budget: Budget) -> "Steps":
        more = {BAND_UP: bands.up.power_mw, BAND_DOWN: bands.down.power_mw}
        more |= {_OF_BUDGET + name: values for name, values in budget.as_arrays().items()}
        return replace(self, more={**self.more, **more})

    @property
    def bands_mw(self) -> dict[str, Array]:
        """Up and down by name, as sent: [step, class]. Empty if there are none."""
        return {name: self.more[name] for name in (BAND_UP, BAND_DOWN) if name in self.more}

    @property
    def budget(self) -> Budget | None:
        """None if there are no bands."""
        named = self.more.items()
        arrays = {name.removeprefix(_OF_BUDGET): each for name, each in named if name.startswith(_OF_BUDGET)}
        return Budget(**arrays) if arrays else None

    @property
    def demand_mw(self) -> Array:
        """Net demand with the disturbance."""
        return self.grid_mw[:, 0] + self.grid_mw[:, 1]

    @property
    def generation_mw(self) -> Array:
        return self.grid_mw[:, 2]

    @property
    def price_per_mwh(self) -> Array:
        """NaN where it is not known."""
        return self.more[PRICE] if PRICE in self.more else np.full(len(self), np.nan)

    def __len__(self) -> int:
        return len(self.power_mw)

    def __getitem__(self, rows: slice) -> "Steps":
        more = {name: values[rows] for name, values in self.more.items()}
        return Steps(self.grid_mw[rows], self.power_mw[rows], more)


@dataclass(frozen=True)
class Portfolio:
    """The inputs and results that only some plans have. Each is None where it is not in use."""

    group_demand_mw: Array | None = None  # [step, group], as in `SharedLimits`
    min_flow_mw: Array | None = None
    max_flow_mw: Array | None = None
    shadow_price: Array | None = None
    allowance_mwh: Array | None = None  # [class]: what is left of the daily limit at the start
    peak_so_far_mw: Array | None = None  # one number
    extended_from_step: Array | None = None  # as `engine/extension.py` packs it

    @classmethod
    def of(
        cls,
        shared: SharedLimits | None,
        shadow_price: Array | None,
        daily: DailyLimits | None,
        peak_so_far_mw: float | None,
    ) -> "Portfolio":
        return cls(
            group_demand_mw=shared.demand_mw if shared else None,
            min_flow_mw=shared.min_flow_mw if shared else None,
            max_flow_mw=shared.max_flow_mw if shared else None,
            shadow_price=shadow_price,
            allowance_mwh=daily.allowance_mwh[0] if daily else None,
            peak_so_far_mw=None if peak_so_far_mw is None else np.array(peak_so_far_mw),
        )

    def shared(self, tree: Tree) -> SharedLimits | None:
        if self.group_demand_mw is None or self.min_flow_mw is None or self.max_flow_mw is None:
            return None
        return SharedLimits(tree, self.group_demand_mw, self.min_flow_mw, self.max_flow_mw)


@dataclass(frozen=True)
class Plan:
    steps: Steps
    limits: Limits  # as solved, but those of power as sent
    shortfall_mwh: Array  # [step, class]: how far the SoC limits had to give
    estimate: Estimate  # at the start, before `begun`
    initial_soc_mwh: Array
    previous_generation_mw: float | None
    price: Array | None  # only a solver gives one
    portfolio: Portfolio

    def as_sent(self, delivery: Array, rated: Limits) -> "Plan":
        """A plan is made in delivered power, and each class is sent that divided by its expected delivery.

        `rated` has the limits of what may be sent, so that rounding takes nothing past them.
        """
        if (delivery == 1).all():
            return self
        steps, limits = self.steps, self.limits.scaled(1 / delivery)
        bands = {name: band / delivery for name, band in steps.bands_mw.items()}
        sent = replace(steps, power_mw=rated.clip(steps.power_mw / delivery), more={**steps.more, **bands})
        ceilings = {name: getattr(rated, name) for name in ("max_supply_mw", "max_absorb_mw")}
        return replace(self, steps=sent, limits=limits.within(ceilings))
