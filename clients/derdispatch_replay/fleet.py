"""A simulated fleet. It keeps its own true SoC, and shares no code with the controller's model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeInt

from derdispatch.model.limits import Array
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.telemetry import Reading


@dataclass(frozen=True, kw_only=True)
class Imperfections:
    """How the fleet differs from the controller's model of it. By default, not at all."""

    meter_noise: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The standard deviation of a SoC reading, as a share of capacity."""
    drift: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    """The standard deviation of one step's drift, as a share of capacity."""
    delivery: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The mean share of a setpoint that is delivered. Below 1, it replaces each class's own."""
    dropouts: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The chance that an aggregator misses a dispatch."""
    seed: NonNegativeInt = 0

    @property
    def any(self) -> bool:
        return self != Imperfections(seed=self.seed)

    @property
    def delivery_spread(self) -> float:
        """How far one dispatch's share may lie from the mean, either way."""
        return min(self.delivery, 1 - self.delivery)


class Metered(NamedTuple):
    """What the meters showed over one dispatch. NaN for a class whose aggregator had dropped out."""

    start: datetime
    step_seconds: int
    power_mw: Array  # [step, class]
    soc_mwh: Array  # at the last step's end
    soc_error_mwh: Array

    def readings(self, class_ids: Mapping[int, str]) -> list[Reading]:
        """The telemetry of the classes in these columns."""
        step = timedelta(seconds=self.step_seconds)
        readings = []
        for column, name in class_ids.items():
            if not np.isnan(self.soc_mwh[column]):
                for done, power in enumerate(self.power_mw[:, column].tolist(), 1):
                    readings.append(Reading(class_id=name, time=self.start + done * step, power_mw=power))
                readings[-1].soc_mwh = float(self.soc_mwh[column])
                readings[-1].soc_error_mwh = float(self.soc_error_mwh[column])
        return readings


def ratings(area: Area, name: str) -> Array:
    """One field of every class."""
    return np.array([getattr(each, name) for each in area.classes], dtype=float)


def usual_delivery(area: Area, imperfections: Imperfections) -> Array:
    """The mean share of a setpoint that each class really delivers."""
    own = ratings(area, "expected_delivery")
    return own if imperfections.delivery == 1 else np.full_like(own, imperfections.delivery)


def highest_delivery(area: Area, imperfections: Imperfections) -> Array:
    """The largest share that each class can deliver in any one dispatch."""
    return usual_delivery(area, imperfections) + imperfections.delivery_spread


class SimulatedFleet:
    def __init__(
        self, area: Area, imperfections: Imperfections, *, is_metered: bool = False, saturates: bool = False
    ) -> None:
        """One with imperfections is always metered. One that `saturates` cannot pass its power ratings."""
        self.soc_mwh = ratings(area, "initial_soc_mwh")
        self._imperfections, self._perfect = imperfections, not (imperfections.any or is_metered)
        most = (ratings(area, name) if saturates else np.inf for name in ("max_absorb_mw", "max_supply_mw"))
        self._most_absorbed_mw, self._most_supplied_mw = most
        self._usual_delivery = usual_delivery(area, imperfections)
        self._step_seconds = area.step_seconds
        self._retention = ratings(area, "retention")
        self._capacity_mwh = ratings(area, "capacity_mwh")
        self._charge_efficiency = ratings(area, "charge_efficiency")
        self._discharge_efficiency = ratings(area, "discharge_efficiency")
        owners, self._owner = np.unique([each.owner for each in area.classes], return_inverse=True)
        self._owner_count = len(owners)
        # A filter that allows for no drift would ignore a reading that admits to an error. So such a class
        # reports its readings as exact, which is how the paper's controller takes them.
        filtered = ratings(area, "model_error_mwh") > 0
        self._stated_error_mwh = imperfections.meter_noise * self._capacity_mwh * filtered
        # Each imperfection has its own stream, so that adding one leaves the others' draws as they were.
        streams = np.random.default_rng(imperfections.seed).spawn(4)
        self._noise, self._drift, self._delivery, self._dropouts = streams

    def follow(
        self,
        start: datetime,
        setpoints_mw: Array,
        retention: Array | None = None,
        calls: Callable[[Array, Array], Array] | None = None,
    ) -> tuple[Array, Array, Metered | None]:
        """The power delivered, the SoC at each step's end, and the meters. A perfect fleet needs none.

        `retention` is each step's own, in place of the rated one. `calls` gives what signals add to the
        setpoints, from each class's share of them that it delivers and its power with no call.
        """
        if retention is None:
            retention = np.broadcast_to(self._retention, setpoints_mw.shape)
        imperfections, classes, share = self._imperfections, len(self.soc_mwh), self._usual_delivery
        if not self._perfect:
            dropped_out = (self._dropouts.random(self._owner_count) < imperfections.dropouts)[self._owner]
            spread = imperfections.delivery_spread
            share = np.where(dropped_out, 0.0, share + spread * self._delivery.uniform(-1, 1, classes))
        power = self._delivered_mw(share, setpoints_mw)
        if calls:
            power = self._delivered_mw(share, setpoints_mw + calls(share, power))
        if self._perfect:
            return power, self._move(power, retention, 0.0), None
        drift = imperfections.drift * self._capacity_mwh * self._drift.standard_normal(power.shape)
        soc = self._move(power, retention, drift)
        noise = imperfections.meter_noise * self._capacity_mwh * self._noise.standard_normal(classes)
        read_power = np.where(dropped_out, np.nan, power)
        read_soc = np.where(dropped_out, np.nan, self.soc_mwh + noise)
        return power, soc, Metered(start, self._step_seconds, read_power, read_soc, self._stated_error_mwh)

    def _delivered_mw(self, share: Array, sent_mw: Array) -> Array:
        delivered: Array = share * np.clip(sent_mw, -self._most_absorbed_mw, self._most_supplied_mw) + 0.0
        return delivered

    def _move(self, power_mw: Array, retention: Array, drift_mwh: Array | float) -> Array:
        """x ← α x − β (p⁺ / discharge efficiency − charge efficiency · p⁻) + drift

        Nothing holds x or p within its limits but the controller.
        """
        supplied, absorbed = np.maximum(power_mw, 0), np.maximum(-power_mw, 0)
        from_store_mw = supplied / self._discharge_efficiency - self._charge_efficiency * absorbed
        path = drift_mwh - from_store_mw * (self._step_seconds / 3600)
        for soc, kept in zip(path, retention, strict=True):
            soc += kept * self.soc_mwh
            self.soc_mwh = soc
        return path
