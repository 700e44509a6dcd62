"""Accept an answer, or say what is wrong with it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.check import stakes
from derdispatch.solvers.check.portfolio import (
    Part,
    PortfolioTally,
    TallyClasses,
    tally_classes,
    tally_portfolio,
)
from derdispatch.solvers.check.tally import Tally, forgone, tally
from derdispatch.solvers.core import Core

TOLERANCE = 1e-7  # on dynamics and limits, as a share of the class's size or the group's
BALANCE_TOLERANCE = 1e-6  # as a share of the swing
LARGEST_GAP = 1e-6
NEAR_MISS = 100  # A limit that is broken by up to so many tolerances is all but kept.
# Rounding in a class grows with its cost, so its own gap is measured against at least this share of it.
OWN_COST_SHARE = 1e-3


class Rejected(Exception):
    """Says what is wrong with an answer."""


class NearMiss(Rejected):
    """The answer keeps the limits or all but does, so they probably do not conflict."""


class Certificate(NamedTuple):
    """The optimum is at least cost − gap × at_stake."""

    cost: float
    gap: float
    at_stake: float

    def against(self, wider: "Certificate") -> "Certificate":
        """With the gap to the bound of a core with wider limits."""
        return Certificate(
            self.cost, max(wider.gap + (self.cost - wider.cost) / wider.at_stake, 0.0), wider.at_stake
        )


def check(
    core: Core,
    answer: Answer,
    tally: Callable[[Core, Answer], Tally] = tally,
    tally_classes: TallyClasses = tally_classes,
) -> Certificate:
    """Raises `Rejected` unless the answer keeps every limit and is optimal.

    `tally` is for a plain core, and `tally_classes` for any other.
    """
    portfolio, price, shared = None, answer.price, Part()
    if core.is_plain:
        swing, classes = stakes.demand_swing_mw(core), tally(core, answer)
    elif answer.portfolio:
        swing, usable = stakes.fleet_swing_mw(core)
        portfolio = tally_portfolio(core, answer, answer.portfolio, usable, tally_classes)
        classes, price, shared = portfolio.classes, portfolio.energy_price, portfolio.shared
    else:
        raise Rejected("it leaves out the portfolio's prices")
    generation = _of_generation(core, classes, price)
    imbalance = np.abs(answer.generation_mw + classes.fleet_mw - core.demand_mw).max()
    common, classes_cost = (
        Part(generation.cost + shared.cost, generation.gap + shared.gap),
        classes.cost.sum(),
    )

    if not math.isfinite(imbalance + common.gap + classes_cost + classes.gap.sum()):
        raise Rejected("it holds numbers that are not finite")
    if classes.power_excess_mw.any():
        raise Rejected("it breaks a power limit")
    if imbalance > BALANCE_TOLERANCE * max(swing, classes.power_mw.max()):
        raise Rejected(f"supply and demand differ by {imbalance:.3g} MW")
    _check_limits(core, swing, classes, portfolio)

    at_stake = stakes.cost_at_stake(core, swing, common.cost, classes_cost)
    classes_gap = (classes.gap / np.maximum(at_stake, OWN_COST_SHARE * classes.cost)).sum()
    gap = float(common.gap / at_stake + classes_gap)
    if not gap <= LARGEST_GAP:
        raise NearMiss(f"its relative gap is {gap:.2g}, above {LARGEST_GAP:g}")
    return Certificate(float(common.cost + classes_cost), max(gap, 0.0), at_stake)


def _check_limits(core: Core, swing_mw: float, classes: Tally, portfolio: PortfolioTally | None) -> None:
    # A class's size is the SoC that it uses, and what it might move in one step.
    one_step_mwh = core.step_hours * np.minimum(classes.rating_mw, swing_mw)
    allowed_mwh = TOLERANCE * (classes.soc_mwh + np.abs(core.initial_soc_mwh) + one_step_mwh)
    errors = [
        (classes.drift_mwh, allowed_mwh, "its SoC strays from what its power gives by {:.3g} MWh"),
        (classes.soc_excess_mwh, allowed_mwh, "it breaks a SoC limit by {:.3g} MWh"),
    ]
    if portfolio:
        allowed_mw = TOLERANCE * portfolio.flow_size_mw
        errors += [
            (portfolio.daily_excess_mwh, allowed_mwh, "it breaks a daily limit by {:.3g} MWh"),
            (portfolio.flow_excess_mw, allowed_mw, "it breaks a shared limit by {:.3g} MW"),
        ]
    for error, allowed, words in errors:
        if (error > allowed).any():
            is_near = all((each <= NEAR_MISS * its_own).all() for each, its_own, _ in errors)
            raise (NearMiss if is_near else Rejected)(words.format(error.max()))


def _of_generation(core: Core, classes: Tally, price: Array) -> Part:
    """Its cost, and what it forgoes: ½ eᵀH⁻¹e, where e is its marginal cost less the price, and H ⪰ h I.

    With no curvature h, what it forgoes is bounded by how far the fleet can move it.
    """
    w_g, w_r, previous = core.generation_weight, core.ramp_weight, core.previous_generation_mw
    fleet = classes.fleet_mw
    generation = core.demand_mw - fleet
    off = generation - core.reference_mw
    cost, error, curvature = w_g * (off @ off) / 2, w_g * off - price, w_g
    if w_r:
        ramp = np.diff(generation, prepend=generation[0] if previous is None else previous)
        cost += w_r * (ramp @ ramp) / 2
        error -= w_r * np.diff(ramp, append=0.0)
    if not core.money:
        return Part(float(cost), float(error @ error / (2 * curvature)))
    hours, slope, posted = core.step_hours, core.money.price_slope, core.money.price_per_mwh
    cost += hours * (slope / 2 * fleet - posted) @ fleet
    error += hours * (posted - slope * fleet)
    reach = 2 * classes.rating_mw.sum()
    return Part(float(cost), float(forgone(0.0, curvature + hours * slope, error, -reach, reach).sum()))
