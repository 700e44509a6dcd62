"""How power moves a class's SoC."""

import numpy as np

from derdispatch.model.limits import Array


def soc_path(initial_soc_mwh: Array, retention: Array, power_mw: Array, step_hours: float) -> Array:
    """x_{t+1} = α_t x_t − β p_t, for as many steps as there is power."""
    soc = np.empty((len(power_mw) + 1, len(initial_soc_mwh)))
    soc[0] = initial_soc_mwh
    soc[1:] = -step_hours * power_mw
    for t in range(len(power_mw)):
        soc[t + 1] += retention[t] * soc[t]
    return soc
