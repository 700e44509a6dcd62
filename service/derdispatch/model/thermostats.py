"""Many thermostatic devices seen as one leaky battery, after the paper's appendix."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

WATER_KWH_PER_LITRE_C = 4.186 / 3600


@dataclass(frozen=True)
class Cycling:
    """One value for each ambient temperature. The times are NaN where a device does not cycle."""

    on_hours: NDArray[np.float64]
    off_hours: NDArray[np.float64]
    never_on: NDArray[np.bool_]
    never_off: NDArray[np.bool_]
    baseline_mw: NDArray[np.float64]
    max_supply_mw: NDArray[np.float64]
    max_absorb_mw: NDArray[np.float64]


@dataclass(frozen=True)
class Thermostats:
    heating: bool
    count: int
    power_kw: float
    cop: float
    resistance_c_per_kw: float
    capacitance_kwh_per_c: float
    setpoint_c: float
    deadband_c: float
    draw_litres_per_day: float | None = None
    inlet_c: float = 15.0

    @property
    def _draw_kw_per_c(self) -> float:
        """A steady draw from a well-mixed tank is a second path for heat, which leads to the inlet."""
        return (self.draw_litres_per_day or 0.0) / 24 * WATER_KWH_PER_LITRE_C

    @property
    def _joint_resistance_c_per_kw(self) -> float:
        return self.resistance_c_per_kw / (1 + self.resistance_c_per_kw * self._draw_kw_per_c)

    @property
    def time_constant_hours(self) -> float:
        return self._joint_resistance_c_per_kw * self.capacitance_kwh_per_c

    @property
    def capacity_mwh(self) -> float:
        # C = N K δ / (2 COP)
        return self.count * self.capacitance_kwh_per_c * self.deadband_c / (2 * self.cop) / 1000

    def retention(self, step_seconds: int) -> float:
        # α = exp(−β / (R K))
        return math.exp(-step_seconds / 3600 / self.time_constant_hours)

    def cycling(self, ambient_c: ArrayLike) -> Cycling:
        resistance, around_c = self._joint_resistance_c_per_kw, np.asarray(ambient_c, dtype=float)
        around_c = around_c + resistance * self._draw_kw_per_c * (self.inlet_c - around_c)
        # How far past the set point a device would settle if it stayed off, and if it stayed on.
        drift_c = (around_c - self.setpoint_c) * (-1 if self.heating else 1)
        drive_c = resistance * self.cop * self.power_kw - drift_c
        off_hours, on_hours = self._crossing_hours(drift_c), self._crossing_hours(drive_c)
        never_on = np.isnan(off_hours)
        never_off = np.isnan(on_hours) & ~never_on
        idle = never_on | never_off

        # P0 = P T_on / (T_on + T_off),  η⁺ = N P0,  η⁻ = N (P − P0)
        all_on_mw = self.count * self.power_kw / 1000
        baseline_mw = all_on_mw * np.where(idle, never_off, on_hours / (on_hours + off_hours))
        return Cycling(
            on_hours=np.where(idle, np.nan, on_hours),
            off_hours=np.where(idle, np.nan, off_hours),
            never_on=never_on,
            never_off=never_off,
            baseline_mw=baseline_mw,
            max_supply_mw=np.where(idle, 0.0, baseline_mw),
            max_absorb_mw=np.where(idle, 0.0, all_on_mw - baseline_mw),
        )

    def _crossing_hours(self, pull_c: NDArray[np.float64]) -> NDArray[np.float64]:
        """The time to cross the deadband, or NaN if the temperature settles before its far edge."""
        # T = R K ln((d + δ/2) / (d − δ/2)) = R K ln(1 + δ / (d − δ/2))
        beyond_c = pull_c - self.deadband_c / 2
        return self.time_constant_hours * np.log1p(self.deadband_c / np.where(beyond_c > 0, beyond_c, np.nan))
