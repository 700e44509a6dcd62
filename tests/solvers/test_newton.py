"""The structured solver's first Newton step against a generic solve of the whole system."""

import numpy as np
import pytest

from derdispatch.solvers import prepare
from derdispatch.solvers.objectives import least_overload, least_shortfall, own_objective
from derdispatch.solvers.structured import entry, rules
from tests.solvers.samples import full, zoned

PORTFOLIO = own_objective(zoned(10, 11))
CORES = {
    **{
        f"plain, {count} by {steps}": full(count, steps, seed=count)
        for count, steps in [(1, 1), (8, 9), (19, 13)]
    },
    "cost": PORTFOLIO,
    "two zones": own_objective(zoned(41, 4)),
    "flatten": own_objective(zoned(7, 9, goal="flatten", ramp_weight=30, max_generation_mw=40)),
    "overload": least_overload(PORTFOLIO, np.ones(4)),
    "shortfall": least_shortfall(PORTFOLIO, np.ones((11, 10)), np.full((11, 10), 1.5), np.ones(10)),
}


def after(iterations, core, dense, monkeypatch):
    """The solver's tables."""
    kept, set_up = [], entry.set_up
    with monkeypatch.context() as patch:
        patch.setattr(entry, "set_up", lambda *how: kept.append(set_up(*how)) or kept[0])
        entry.solve_by(
            core, style=rules.PAPER._replace(most_iterations=iterations, damping=1e-8), dense=dense
        )
    return kept[0].works[0]


class Whole:
    """minimise ½ Δᵀ H Δ + gᵀ Δ such that each row's Σ coefficient × Δ is what is missing from it."""

    def __init__(self):
        self.curvature, self.gradient, self.value, self.rows = [], [], [], []

    def variables(self, boxes, piece, lane=slice(None), price=0.0):
        """The numbers of some variables between limits: one lane of a row, or all lanes in turn."""
        box = {name: boxes[name][:, lane].ravel() for name in boxes.dtype.names}
        weight, cost, damping = (np.ravel(piece[name][lane])[0] for name in ("weight", "cost", "damping"))
        curvature = weight + damping + box["z_low"] / box["s_low"] + box["z_high"] / box["s_high"]
        return self.add(box["value"], curvature, weight * box["value"] + cost - price)

    def add(self, value, curvature, gradient):
        first = len(self.value)
        self.value += list(value)
        self.curvature += list(curvature)
        self.gradient += list(gradient)
        return np.arange(first, len(self.value))

    def row(self, terms, total=None):
        """With no total, the row holds already."""
        self.rows.append((terms, 0 if total is None else total - sum(c * self.value[i] for i, c in terms)))

    def solve(self):
        A = np.zeros((len(self.rows), len(self.value)))
        for row, (terms, _) in enumerate(self.rows):
            for index, coefficient in terms:
                A[row, index] += coefficient
        scale = 1 / np.sqrt(self.curvature)
        A *= scale
        norm = np.linalg.norm(A, axis=1)
        A /= norm[:, None]
        system = np.block([[np.eye(len(scale)), A.T], [A, np.zeros((len(A), len(A)))]])
        right = np.r_[-scale * self.gradient, [missing for _, missing in self.rows] / norm]
        return scale * np.linalg.solve(system, right)[: len(scale)]


def generic_step(core, work):
    """[lane, piece, step]"""
    whole, (steps, count) = Whole(), core.limits.shape
    tiles, daily, market = work.fleet.tiles, work.fleet.daily, work.market
    series, network, soc = market.flows.series, market.network, tiles.first_soc
    balances, numbers = [[[] for _ in range(steps)] for _ in network.parent], []
    for place in range(count):
        tile, lane = divmod(place, 8)
        to_grid = tiles.pieces["to_grid"][tile, :, lane]
        own = [
            whole.variables(
                tiles.point[tile, j], tiles.pieces[tile, j], lane, m * series.local_price[0, :steps]
            )
            for j, m in enumerate(to_grid)
        ]
        numbers.append(own)
        whole.gradient[own[soc][-1]] -= tiles.classes["stored_value"][tile, lane]
        for t in range(steps):
            alpha = core.limits.retention[t, network.order[place]]
            whole.row([(piece[t], 1) for piece in own] + [(piece[t - 1], -alpha) for piece in own[soc:] if t])
            node = network.term_node[place]
            while node:
                balances[node][t] += [(own[j][t], to_grid[j]) for j in range(soc)]
                node = network.parent[node]
        if core.daily and np.isfinite(core.daily.allowance_mwh[0, network.order[place]]):
            index = daily.entry_of[tile]
            for day, used in enumerate(whole.variables(daily.used[index], daily.piece[index], lane)):
                if work.inputs.allowance_mwh[day, network.order[place]]:
                    whole.row([(used, -1), *((supply, 1) for supply in own[0][core.daily.day == day])], 0)

    flows = market.flows
    for row, pieces in enumerate(flows.piece_count):
        is_months = row == len(network.parent)
        for j in range(pieces):
            own = whole.variables(flows.point[row, j], flows.pieces[row, j], price=series.price[row])
            for t in range(steps):
                balances[1 if is_months else row][t].append((own[market.month[t] if is_months else t], 1))
    if core.generation_weight:
        generation, ramp_weight = (
            whole.add(*np.outer([0, 1, 0], np.ones(steps))),
            market.generation.ramp_weight,
        )
        for t in range(steps):
            balances[1][t].append((generation[t], 1))
            if ramp_weight[t]:
                (ramp,) = whole.add([0], [ramp_weight[t]], [0])
                before = [(generation[t - 1], -1)] if t else []
                whole.row([(generation[t], 1), (ramp, -1), *before], 0 if t else market.generation.previous)
    for node in range(1, len(balances)):
        for t in range(steps):
            whole.row(balances[node][t], series.demand[node, t])
    return whole.solve()[np.array(numbers)]


@pytest.mark.parametrize("dense", [False, True], ids=["along time", "dense"])
@pytest.mark.parametrize("name", CORES)
def test_the_predictors_step_is_that_of_a_generic_factorisation(name, dense, monkeypatch):
    prepare(wait=True)
    core = CORES[name]
    expected = generic_step(core, after(0, core, dense, monkeypatch))
    predicted = after(1, core, dense, monkeypatch).fleet.tiles.point["predicted"]
    by_lane = predicted.transpose(0, 3, 1, 2).reshape(-1, *expected.shape[1:])[: len(expected)]
    assert by_lane == pytest.approx(expected, abs=1e-7 * np.abs(expected).max())
