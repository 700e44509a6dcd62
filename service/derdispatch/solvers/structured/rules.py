"""The method's rules of thumb.

Their numbers were tuned on the fleets of `benchmarks/portfolios.py`, on seeds 0 to 1,999 of `awkward.py`, and
on seeds 0 to 2,999 of `awkward_portfolios.py`.
"""

import math
from typing import NamedTuple

from derdispatch.solvers.structured.lanes import Lanes, inline, larger

TOLERABLE_GAP = 1e-8  # for a problem on which rounding keeps the method from settling
RESIDUAL = 1e-7
LIMIT_RESIDUAL = 1e-8  # in a daily or a shared limit, as a share of the class's size or the node's
# Rounding in a class grows with its cost, so its residual is measured against at least this share of it.
OWN_COST_SHARE = 1e-3
STALLED_STEP = 0.02
MANY_ITERATIONS = 40  # Most problems take 10 to 30.
MOST_ITERATIONS = 150
PEAK_MULTIPLICITY = 10  # of a month's peak, against its node's, since it bears the prices of all its steps


class Style(NamedTuple):
    # μ at the start, as a share of the largest cost of a step. It must keep every class off its limits.
    first_mu: float
    overlap: float  # Supply and absorption both start at up to this share of the class's size.
    gap: float  # Two classes can trade a megawatt for a step at almost no cost, so it must be very small.
    # The corrector allows for a predictor's step of up to so many times the slack. Far from the balance,
    # steps are much longer than can be taken, and allowing for all of that throws the method off.
    trust: float
    late_trust: float  # the same once the gap is under 1, when it helps a variable to leave a limit
    short_step: float  # After a step shorter than this, all variables go equally far.
    usual_centring: float  # σ far from the optimum
    recentring: float  # σ after a step of no length
    own_recentring: float  # the same for one class, as a share of its own μ
    caution: float  # A very short step stops this much further from the limit that ends it.
    lengths_differ: bool  # Multipliers may go further than slacks, or less far, as suits linear costs.
    damping: float  # a curvature that is added to Newton's system, and to no cost, so that it has an inverse
    regularisation: float  # The price system's diagonal grows by this share, to outweigh rounding.
    patience: int  # It gives up after so many iterations in a row with no progress.
    most_iterations: int = MOST_ITERATIONS


PAPER = Style(
    first_mu=0.02,
    overlap=0.1,
    gap=1e-12,
    trust=math.inf,
    late_trust=math.inf,
    short_step=0.3,
    usual_centring=0.1,
    recentring=0.3,
    own_recentring=0.0,
    caution=0.0,
    lengths_differ=False,
    damping=0.0,
    regularisation=1e-14,
    patience=MOST_ITERATIONS,
)
PORTFOLIO = PAPER._replace(
    first_mu=0.2,
    overlap=0.5,
    gap=1e-10,
    trust=2.0,
    late_trust=4.0,
    short_step=0.005,
    usual_centring=0.15,
    recentring=0.6,
    own_recentring=1.5,
    caution=0.1,
    lengths_differ=True,
    damping=1e-8,
    patience=6,
)
# For a second attempt
CAREFUL = PAPER._replace(
    first_mu=10.0,
    gap=1e-10,
    trust=2.0,
    late_trust=2.0,
    short_step=math.inf,
    damping=1e-7,
    regularisation=1e-15,
    patience=30,
)
# For a last one: damping holds back a class that must move much further than its size suggests.
UNDAMPED = CAREFUL._replace(damping=1e-11)


class Scales(NamedTuple):
    """A core's magnitudes, in the solver's units."""

    swing: float  # the power that the fleet may be expected to use; a typical price is the same number
    price: float  # about the highest
    flow: float  # the largest size of a group's flow
    least_at_stake: float
    most_of_classes: float  # the most of their cost that counts as being at stake
    limit_count: float  # Each has a slack s and a multiplier z.


def multiplicity(classes: float) -> float:
    """As how many limits each of a node's counts. Its s·z then aim at so many times μ.

    A node stands against all its classes. If it counted once, they would press it against its limits long
    before the end, and iterations would grow with the fleet: to 50 for 1,000 classes, against about 20.
    """
    return max(classes / 3, 1.0)


@inline
def centring(gap: float, wanted_gap: float, shortest_step: float, style: Style) -> float:
    """σ: the share of the present μ at which the next step aims."""
    # Near the optimum Newton's method is accurate, so the aim can be bolder.
    bold: float = min(style.usual_centring, 0.3 * math.sqrt(gap))
    # A short step means that some class is off centre, and needs room to get back.
    after_short_step = style.recentring * (1 - shortest_step) * (1 - shortest_step)
    # Far below the gap that is wanted, rounding would ruin the price system.
    above_rounding = min(2.0, 0.01 * wanted_gap / gap)
    return max(bold, after_short_step, above_rounding)


@inline
def own_centring(not_taken: Lanes, style: Style) -> Lanes:
    """The least share of its own μ at which a class aims.

    One whose step was short has fallen behind the fleet. Aiming at the fleet's μ would only shorten its next.
    """
    return style.own_recentring * not_taken * not_taken


@inline
def trust(gap: float, style: Style) -> float:
    return style.trust if gap > 1 else style.late_trust


@inline
def fraction_to_boundary(sigma: float) -> float:
    """No s or z may lose more than this share of itself in a step. A bolder aim may go closer."""
    return max(0.99, 0.9999 - 0.3 * sigma)


@inline
def own_length(loss: Lanes, fraction: float, style: Style) -> Lanes:
    """A short step gains little by going close to a limit, and would leave the next one shorter still."""
    length = fraction / larger(loss, fraction)
    return length * (1 - style.caution * (1 - length))


@inline
def must_step_together(iteration: int, shortest_step: float, style: Style) -> bool:
    """When progress is poor, all variables go equally far, as in the textbook. That is slower, but surer."""
    return shortest_step < style.short_step or iteration > MANY_ITERATIONS


@inline
def common_lengths(
    primal_loss: float, dual_loss: float, fraction: float, style: Style
) -> tuple[float, float]:
    if not style.lengths_differ:
        primal_loss = dual_loss = max(primal_loss, dual_loss)
    return fraction / max(primal_loss, fraction), fraction / max(dual_loss, fraction)


@inline
def wanted_gap(iteration: int, style: Style) -> float:
    """After many iterations, each further one settles for a fifth more."""
    return min(style.gap * 1.2 ** max(iteration - MANY_ITERATIONS, 0), TOLERABLE_GAP)


@inline
def allowed_imbalance(size: float, room: float) -> float:
    """In a node whose flow has limits. Where it has room to them, a larger imbalance breaks none."""
    return LIMIT_RESIDUAL * size + min(room / 2, 10 * RESIDUAL * size)


@inline
def is_hopeless(mu: float, first_mu: float, stalls: int, style: Style) -> bool:
    """Where limits conflict, multipliers grow without end or steps shrink to nothing. NaN counts too."""
    return not 0 < mu < 1e6 * first_mu or stalls > style.patience


@inline
def cost_at_stake(generation_cost: float, classes_cost: float, scales: Scales) -> float:
    """What the gap is a share of.

    Beyond what the whole swing would cost generation, the classes' cost is one that they cannot avoid. If it
    counted, the method would stop while the other classes were still far off.
    """
    return max(generation_cost + min(classes_cost, scales.most_of_classes), scales.least_at_stake)
