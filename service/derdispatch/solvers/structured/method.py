"""The main loop: a primal-dual interior-point method, with Mehrotra's predictor and corrector.

Prices and generation have no limits, so they take every step in full. Each class goes as far along its step
as its own limits allow. That saves a fifth of the iterations in a large fleet, where some class is always
about to meet a limit, and lets a tile finish one iteration and begin the next while it is in the cache.

The rules of thumb are in `rules.py`.
"""

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import classes, prices, rules, start
from derdispatch.solvers.structured.generation import Generation, factorise_ramps, follow_price
from derdispatch.solvers.structured.lanes import inline, kernel, larger, largest, merged, total
from derdispatch.solvers.structured.layout import Work
from derdispatch.solvers.structured.prices import System


@merged
def optimise(work: Work, system: System, generation: Generation, swing: float, price: Array) -> int:
    """Leave the optimum in `work`, `generation` and `price`, which starts at zero. Returns the iterations."""
    tiles, steps = work.point.shape
    limit_count = 4 * work.class_count * steps  # Each has a slack s and a multiplier z.

    # Start inside every limit, with every s·z equal to μ.
    factorise_ramps(generation)
    follow_price(generation, price)
    mu = rules.first_mu(start.place(work, generation, swing))
    sigma, shortest_step = rules.USUAL_CENTRING, 1.0
    prices.clear(system)
    for tile in range(tiles):
        start.centre(work, tile, mu)
        _linearise(work, tile, system, generation, price)

    for iteration in range(1, rules.MOST_ITERATIONS + 1):
        prices.factorise(system, work)

        # The predictor aims at s·z = 0.
        _clear_market(system, work, generation, price)

        # The corrector aims at s·z = σ μ.
        target = sigma * mu
        for tile in range(tiles - 1, -1, -1):  # The last tiles are still in the cache.
            classes.correct(work, tile, system.change, target)
        generation_cost = _clear_market(system, work, generation, price)

        # Step towards the limits, and linearise at the new point.
        fraction = rules.fraction_to_boundary(sigma)
        least_loss = fraction  # which gives a step of length 1
        if rules.must_step_together(iteration, shortest_step):
            for tile in range(tiles):
                least_loss = max(least_loss, largest(classes.complete(work, tile, system.change, target)))
        complementarity, classes_cost, shortest_step = 0.0, 0.0, 1.0
        prices.clear(system)
        for tile in range(tiles):
            length = fraction / larger(classes.complete(work, tile, system.change, target), least_loss)
            complementarity += classes.advance(work, tile, length)
            classes_cost += total(work.classes[tile].cost)
            shortest_step = min(shortest_step, -largest(-length))
            _linearise(work, tile, system, generation, price)

        # Stop, or choose the next aim.
        at_stake = rules.cost_at_stake(generation_cost, classes_cost, swing, steps)
        mu, gap = complementarity / limit_count, complementarity / at_stake
        wanted_gap = rules.wanted_gap(iteration)
        if not gap > 0:  # If it is NaN, the check will say so.
            return iteration
        if gap < wanted_gap and _is_feasible(work, generation, price, swing, at_stake):
            return iteration
        sigma = rules.centring(gap, wanted_gap, shortest_step)
    return rules.MOST_ITERATIONS


@inline
def _linearise(work: Work, tile: int, system: System, generation: Generation, price: Array) -> None:
    """Eliminate a tile's classes from the Newton system, and add what is left to the price system."""
    classes.predict(work, tile, price)
    prices.add(system, work, tile, generation)


@kernel
def _clear_market(system: System, work: Work, generation: Generation, price: Array) -> float:
    """Change the prices so that the classes' step and generation meet demand. Returns generation's cost."""
    prices.balance(system, work, generation)
    for t in range(len(price)):
        price[t] += system.change[t]
    return follow_price(generation, price)


@kernel
def _is_feasible(work: Work, generation: Generation, price: Array, swing: float, at_stake: float) -> bool:
    """Whether the balance holds (primal), and the multipliers agree with the prices (dual)."""
    dual_error = imbalance = 0.0
    for tile in range(len(work.point)):
        scale = larger(rules.OWN_COST_SHARE * work.classes[tile].cost, at_stake)
        dual_error += total(classes.price_soc(work, tile, price, 1.0) / scale)
    for t in range(len(price)):
        fleet = work.point[0, t].power.value
        for tile in range(1, len(work.point)):
            fleet += work.point[tile, t].power.value
        imbalance = max(imbalance, abs(generation.demand[t] - generation.output[t] - total(fleet)))
    return imbalance < rules.RESIDUAL * swing and dual_error < rules.RESIDUAL
