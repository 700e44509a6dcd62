"""The main loop: a primal-dual interior-point method, with Mehrotra's predictor and corrector.

Prices and generation have no limits, so they take every step in full. Each class, and each node's flow, goes
as far along its step as its own limits allow. That saves a fifth of the iterations in a large fleet, where
some class is always about to meet a limit, and lets a tile finish one iteration and begin the next while it
is in the cache.

Every member of the team runs this loop. Each phase (phases.py) ends when all have done their share of it. All
then read the same reports in the same order, and so take the same decisions.

The rules of thumb are in `rules.py`.
"""

import math

from derdispatch.solvers.structured import phases, prices, rules
from derdispatch.solvers.structured.lanes import kernel
from derdispatch.solvers.structured.rules import Scales, Style
from derdispatch.solvers.structured.team import Member
from derdispatch.solvers.structured.work import Fleet, Market, System


@kernel
def optimise(
    fleet: Fleet, market: Market, system: System, scales: Scales, style: Style, member: Member
) -> int:
    """From placed classes and flows to the optimum. Returns the iterations."""
    # Start inside every limit, with every s·z equal to μ.
    mu = first_mu = style.first_mu * phases.largest_step_cost(market, scales, member)
    sigma, gap, shortest_step, stalls = style.usual_centring, math.inf, 1.0, 0
    phases.advance(fleet, market, system, member, mu, phases.START, style)

    for iteration in range(1, style.most_iterations + 1):
        prices.factorise(system, fleet, market, member)

        # The predictor aims at s·z = 0.
        prices.balance(system, market, member)

        # The corrector aims at s·z = σ μ.
        target = sigma * mu
        phases.correct(fleet, market, member, target, rules.trust(gap, style))
        prices.balance(system, market, member)

        # Step towards the limits, and linearise at the new point.
        fraction = rules.fraction_to_boundary(sigma)
        stride = phases.Stride(fraction, False, 0.0, 0.0)
        if rules.must_step_together(iteration, shortest_step, style):
            primal_loss, dual_loss = phases.find_losses(fleet, market, member, target)
            primal, dual = rules.common_lengths(primal_loss, dual_loss, fraction, style)
            stride = phases.Stride(fraction, True, primal, dual)
        products, generation_cost, cost, shortest_step = phases.advance(
            fleet, market, system, member, target, stride, style
        )

        # Stop, or choose the next aim.
        at_stake = rules.cost_at_stake(generation_cost, cost, scales)
        mu, gap = products / scales.limit_count, products / at_stake
        wanted_gap = rules.wanted_gap(iteration, style)
        if gap < wanted_gap and phases.is_optimal(fleet, market, member, at_stake):
            return iteration
        stalls = stalls + 1 if shortest_step < rules.STALLED_STEP or gap < wanted_gap else 0
        if rules.is_hopeless(mu, first_mu, stalls, style):  # The check will say what is wrong.
            return iteration
        sigma = rules.centring(gap, wanted_gap, shortest_step, style)
    return style.most_iterations
