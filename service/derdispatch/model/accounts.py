"""What was asked of each class against what its meter shows. Arrays are [step, class]."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array


class StepEnergies(NamedTuple):
    """In one direction, and never below zero."""

    dispatched_mwh: Array
    measured_mwh: Array
    unmeasured_mwh: Array
    credited_mwh: Array
    payment: Array


def energies(sent_mw: Array, measured_mw: Array, cost_per_mwh: Array, step_hours: float) -> StepEnergies:
    """The figures of supply; turn both signs for those of absorption. NaN is a missing reading."""
    dispatched, measured = step_hours * np.maximum(sent_mw, 0.0), step_hours * np.fmax(measured_mw, 0.0)
    credited = np.minimum(measured, dispatched)
    unmeasured = np.where(np.isnan(measured_mw), dispatched, 0.0)
    return StepEnergies(dispatched, measured, unmeasured, credited, credited * cost_per_mwh)
