"""The method's rules of thumb. Their numbers were tuned on seeds 0 to 1,999 of `benchmarks/awkward.py`."""

from derdispatch.solvers.structured.lanes import inline

# Two classes can trade a megawatt for a step at almost no cost, so setpoints need a very small gap.
GAP = 1e-12
TOLERABLE_GAP = 1e-8  # for a problem on which rounding keeps the method from settling
RESIDUAL = 1e-7
# Rounding in a class grows with its cost, so its residual is measured against at least this share of it.
OWN_COST_SHARE = 1e-3
USUAL_CENTRING = 0.1
SHORT_STEP = 0.3
MANY_ITERATIONS = 40  # Most problems take 10 to 25.
MOST_ITERATIONS = 150


@inline
def first_mu(largest_step_cost: float) -> float:
    """Large enough that no class starts hard against a limit. Any larger only adds iterations."""
    return 0.02 * largest_step_cost


@inline
def centring(gap: float, wanted_gap: float, shortest_step: float) -> float:
    """σ: the share of the present μ at which the next step aims."""
    # Near the optimum Newton's method is accurate, so the aim can be bolder.
    bold: float = min(USUAL_CENTRING, 0.3 * gap**0.5)
    # A short step means that some class is off centre, and needs room to get back.
    after_short_step = 0.3 * (1 - shortest_step) ** 2
    # Far below the gap that is wanted, rounding would ruin the price system.
    above_rounding = min(2.0, 0.01 * wanted_gap / gap)
    return max(bold, after_short_step, above_rounding)


@inline
def fraction_to_boundary(sigma: float) -> float:
    """No s or z may lose more than this share of itself in a step. A bolder aim may go closer."""
    return max(0.99, 0.9999 - 0.3 * sigma)


@inline
def must_step_together(iteration: int, shortest_step: float) -> bool:
    """When progress is poor, all classes go equally far, as in the textbook. That is slower, but surer."""
    return shortest_step < SHORT_STEP or iteration > MANY_ITERATIONS


@inline
def wanted_gap(iteration: int) -> float:
    """After many iterations, each further one settles for a fifth more."""
    return min(GAP * 1.2 ** max(iteration - MANY_ITERATIONS, 0), TOLERABLE_GAP)


@inline
def cost_at_stake(generation_cost: float, classes_cost: float, swing: float, steps: int) -> float:
    """What the gap is a share of.

    Beyond what the whole swing would cost generation, the classes' cost is one that they cannot avoid. If it
    counted, the method would stop while the other classes were still far off.
    """
    whole_swing = steps * swing * swing / 2
    least = 1e-4 * whole_swing  # for a problem whose optimum is zero
    return max(generation_cost + min(classes_cost, whole_swing), least)
