"""The main loop: a primal-dual interior-point method, with Mehrotra's predictor and corrector.

Prices and generation have no limits, so they take every step in full. Each class goes as far along its step
as its own limits allow. That saves a fifth of the iterations in a large fleet, where some class is always
about to meet a limit, and lets a tile finish one iteration and begin the next while it is in the cache.
"""

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import classes, generation, prices, start
from derdispatch.solvers.structured.generation import Generation
from derdispatch.solvers.structured.lanes import kernel, larger, largest, merged, total
from derdispatch.solvers.structured.layout import Work
from derdispatch.solvers.structured.prices import System

# Two classes can trade a megawatt for a step at almost no cost, so setpoints need a very small gap.
GAP = 1e-12
TOLERABLE_GAP = 1e-8  # for a problem on which rounding keeps the method from settling
RESIDUAL = 1e-7
MOST_ITERATIONS = 150
# After a step this short, or this many iterations, all classes go equally far, as in the textbook.
SHORT, PATIENCE = 0.3, 40


@merged
def optimise(work: Work, system: System, bulk: Generation, swing: float, price: Array, change: Array) -> int:
    """Leave the optimum in `work`, `bulk` and `price`, which starts at zero. Returns the iterations taken."""
    tiles, steps = work.point.shape
    pairs = 4 * work.class_count * steps  # of an s and a z
    least_cost = steps * (swing / 100) ** 2 / 2  # as in the check

    generation.factorise(bulk)
    generation.follow(bulk, price)
    mu = 0.02 * start.place(work, bulk, swing)  # the mean of s·z
    sigma, shortest, enough = 0.1, 1.0, GAP
    prices.clear(system)
    for j in range(tiles):
        start.centre(work, j, mu)
        classes.predict(work, j, price)
        prices.add(system, work, j, bulk)

    iteration = 0
    while iteration < MOST_ITERATIONS:
        iteration += 1
        prices.factorise(system, work)

        # The predictor aims at s·z = 0, and the corrector at s·z = σ μ.
        _clear_market(system, work, bulk, price, change)
        target = sigma * mu
        for j in range(tiles - 1, -1, -1):  # The last tiles are still in the cache.
            classes.correct(work, j, change, target)
        cost = _clear_market(system, work, bulk, price, change)

        # No s or z may lose more than this share of itself.
        share = max(0.99, 0.9999 - 0.3 * sigma)
        taken = share
        if shortest < SHORT or iteration > PATIENCE:
            for j in range(tiles):
                taken = max(taken, largest(classes.complete(work, j, change, target)))

        products, shortest = 0.0, 1.0
        prices.clear(system)
        for j in range(tiles):
            length = share / larger(classes.complete(work, j, change, target), taken)
            their_cost, their_products = classes.advance(work, j, length)
            cost, products = cost + their_cost, products + their_products
            shortest = min(shortest, -largest(-length))
            classes.predict(work, j, price)
            prices.add(system, work, j, bulk)

        cost = max(cost, least_cost)
        mu, gap = products / pairs, products / cost
        if iteration > PATIENCE:
            enough = min(1.2 * enough, TOLERABLE_GAP)
        if not gap > 0 or (gap < enough and _has_settled(work, bulk, price, change, swing, cost)):
            break  # If it was NaN, the check says so.
        # Aim lower as the gap closes and higher after a short step, but not so low that rounding ruins S.
        sigma = max(min(0.1, 0.3 * gap**0.5), 0.3 * (1 - shortest) ** 2, min(2.0, 0.01 * enough / gap))
    return iteration


@kernel
def _clear_market(system: System, work: Work, bulk: Generation, price: Array, change: Array) -> float:
    """Change the prices so that the classes' step and generation meet demand. Returns generation's cost."""
    prices.balance(system, work, bulk, change)
    for t in range(len(price)):
        price[t] += change[t]
    return generation.follow(bulk, price)


@kernel
def _has_settled(work: Work, bulk: Generation, price: Array, spare: Array, swing: float, cost: float) -> bool:
    """Whether the balance holds, and the multipliers agree with the prices."""
    error = 0.0
    for t in range(len(spare)):
        spare[t] = bulk.demand[t] - bulk.output[t]
    for j in range(len(work.point)):
        error += classes.value_soc(work, j, price, 1.0)
        for t in range(len(spare)):
            spare[t] -= total(work.point[j, t].power.value)
    imbalance = 0.0
    for t in range(len(spare)):
        imbalance = max(imbalance, abs(spare[t]))
    return imbalance < RESIDUAL * swing and error < RESIDUAL * cost
