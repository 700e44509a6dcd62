"""The terms of the objective. The cvxpy statement states them, and reports add them up."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from derdispatch.model.limits import Array

Quantity = Literal["off_reference", "ramp", "power", "soc"]


@dataclass(frozen=True)
class Outcome:
    """What the fleet and generation did, or are to do, over a run of steps."""

    generation_mw: Array  # g, [step]
    reference_mw: Array | float  # r
    power_mw: Array  # p, [step, class]
    soc_mwh: Array  # x at each step's end, [step, class]
    previous_generation_mw: float | None = None  # without it, the first step has no ramp

    def quantity(self, name: Quantity) -> Array:
        match name:
            case "off_reference":
                return self.generation_mw - self.reference_mw
            case "ramp":
                before = [] if self.previous_generation_mw is None else [self.previous_generation_mw]
                return np.diff(np.concatenate([before, self.generation_mw]))
            case "power":
                return self.power_mw
            case "soc":
                return self.soc_mwh


class Term(NamedTuple):
    """½ Σ weight q², for a quantity q. A weight is one number, or one for each class."""

    quantity: Quantity
    weight: Array | float

    def cost(self, outcome: Outcome) -> float:
        values = outcome.quantity(self.quantity)
        return float((self.weight * np.einsum("t...,t...->...", values, values)).sum()) / 2


def paper_terms(generation_weight: float, soc_weight: Array) -> list[Term]:
    """½ w_g (g_t − r)² + Σ_i ½ w_i x_{i,t+1}²"""
    return [Term("off_reference", generation_weight), Term("soc", soc_weight)]


def smoothing_terms(ramp_weight: float, power_weight: Array) -> list[Term]:
    """½ w_r (g_t − g_{t−1})² + Σ_i ½ u_i p_{i,t}²"""
    return [Term("ramp", ramp_weight), Term("power", power_weight)]


def total(terms: Iterable[Term], outcome: Outcome) -> float:
    return sum(term.cost(outcome) for term in terms)
