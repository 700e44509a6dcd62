"""What a solver hands to the check."""

from typing import NamedTuple

from derdispatch.model.limits import Array


class Answer(NamedTuple):
    """What a solver claims. Arrays are [step] or [step, class]."""

    generation_mw: Array
    power_mw: Array
    soc_mwh: Array  # at each step's end
    price: Array  # λ
    soc_price: Array  # y: what one more MWh of SoC at the step's end is worth
