"""Accept an answer, or say what is wrong with it."""

import math
from collections.abc import Callable

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.check.tally import Tally, tally

TOLERANCE = 1e-7  # on dynamics and SoC limits, as a share of the class's size
BALANCE_TOLERANCE = 1e-6  # as a share of the swing
LARGEST_GAP = 1e-6
# Rounding in a class grows with its cost, so its own gap is measured against at least this share of it.
OWN_COST_SHARE = 1e-3


class Rejected(Exception):
    """Says what is wrong with an answer."""


def check(problem: Problem, answer: Answer, tally: Callable[[Problem, Answer], Tally] = tally) -> float:
    """Return the answer's relative gap, or raise `Rejected`."""
    classes, swing = tally(problem, answer), _swing_mw(problem)
    generation = problem.demand_mw - classes.fleet_mw
    imbalance = np.abs(answer.generation_mw - generation).max()
    generation_cost, generation_gap = _of_generation(problem, generation, answer.price)
    classes_cost = classes.cost.sum()

    if not math.isfinite(imbalance + generation_gap + classes_cost + classes.gap.sum()):
        raise Rejected("it holds numbers that are not finite")
    if classes.power_excess_mw.any():
        raise Rejected("it breaks a power limit")
    if imbalance > BALANCE_TOLERANCE * max(swing, classes.power_mw.max()):
        raise Rejected(f"supply and demand differ by {imbalance:.3g} MW")
    # A class's size is the SoC that it uses, and what it might move in one step.
    one_step_mwh = problem.step_hours * np.minimum(classes.rating_mw, swing)
    allowed_mwh = TOLERANCE * (classes.soc_mwh + np.abs(problem.initial_soc_mwh) + one_step_mwh)
    if (classes.drift_mwh > allowed_mwh).any():
        raise Rejected(f"its SoC strays from what its power gives by {classes.drift_mwh.max():.3g} MWh")
    if (classes.soc_excess_mwh > allowed_mwh).any():
        raise Rejected(f"it breaks a SoC limit by {classes.soc_excess_mwh.max():.3g} MWh")

    at_stake = _cost_at_stake(problem, swing, generation_cost, classes_cost)
    classes_gap = (classes.gap / np.maximum(at_stake, OWN_COST_SHARE * classes.cost)).sum()
    gap = float(generation_gap / at_stake + classes_gap)
    if not gap <= LARGEST_GAP:
        raise Rejected(f"its relative gap is {gap:.2g}, above {LARGEST_GAP:g}")
    return max(gap, 0.0)


def _swing_mw(problem: Problem) -> float:
    """How far demand strays from the reference. For a flat forecast, a thousandth of it stands in."""
    furthest = float(np.abs(problem.demand_mw - problem.reference_mw).max())
    return max(furthest, abs(problem.reference_mw) / 1000) or 1.0


def _cost_at_stake(problem: Problem, swing_mw: float, generation_cost: float, classes_cost: float) -> float:
    """The objective, without the cost that classes cannot avoid, which would hide any error in the rest.

    Classes choose to bear a cost only to save generation a larger one. So their cost counts up to what
    generation would pay for the whole swing at every step, and no further.
    """
    whole_swing = problem.generation_weight * len(problem.demand_mw) * swing_mw**2 / 2
    # An optimum of zero has no relative gap, so count at least a hundredth of the swing at each step.
    return max(generation_cost + min(classes_cost, whole_swing), whole_swing / 100**2)


def _of_generation(problem: Problem, generation: Array, price: Array) -> tuple[float, float]:
    """Its cost, and what it forgoes: ½ eᵀH⁻¹e, where e is its marginal cost less the price, and H ⪰ w_g I."""
    w_g, w_r, previous = problem.generation_weight, problem.ramp_weight, problem.previous_generation_mw
    off = generation - problem.reference_mw
    cost, error = w_g * (off @ off), w_g * off - price
    if w_r:
        ramp = np.diff(generation, prepend=generation[0] if previous is None else previous)
        cost += w_r * (ramp @ ramp)
        error -= w_r * np.diff(ramp, append=0.0)
    return float(cost / 2), float(error @ error / (2 * w_g))
