"""Records of one class whose figures are known. The dynamics are restated here on purpose."""

import numpy as np

from derdispatch.model.dynamics import Dynamics, Losses
from derdispatch.model.record import ClassRecord, with_energies

CAPACITY = 1000


def simulated(seed=0, *, days=7, retention=0.97, delivery=0.8, noise=0.02, drift=0.002, every=6, **options):
    """A daily cycle of setpoints, with some jitter, at steps of five minutes."""
    draw, steps = np.random.default_rng(seed), 288 * days
    cycle = 300 * np.sin(np.arange(steps) * 2 * np.pi / 288) + np.repeat(draw.normal(0, 100, steps // 6), 6)
    sent = options.get("size", 1) * cycle
    power, efficiency = delivery * sent, options.get("efficiency", 1.0)
    declared = options.get("declared", np.full(steps, np.nan))
    soc = [0.0]
    for mw, kept in zip(power, np.where(np.isnan(declared), retention, declared), strict=True):
        drawn = (mw / efficiency if mw > 0 else mw * efficiency) / 12
        soc.append(kept * soc[-1] - drawn + draw.normal(0, drift * CAPACITY))
    read_at = np.arange(every, steps + 1, every)
    read = np.array(soc)[read_at] + draw.normal(0, noise * CAPACITY, len(read_at))
    measured = power if options.get("with_power", True) else np.full(steps, np.nan)
    dynamics = Dynamics(1 / 12, declared, Losses(np.array(efficiency), np.array(efficiency)))
    errors = np.full(len(read), noise * CAPACITY)
    return ClassRecord(300, *with_energies(dynamics, sent, measured), declared, read_at * 1.0, read, errors)
