"""What a solver hands to the check."""

from typing import NamedTuple

from derdispatch.model.limits import Array


class PortfolioAnswer(NamedTuple):
    """The rest of an answer to a core that is not plain. Prices are in the objective's units."""

    overlap_mw: Array  # [step, class]: the lesser of p⁺ and p⁻, which the net power does not show
    shadow_price: Array  # σ, [step, group]: what one more MW of import is worth; below zero for export
    peak_price: Array  # κ, [step]: the step's part of its month's peak charge
    daily_price: Array  # ν, [day, class]: what one more MWh of allowance is worth


class Answer(NamedTuple):
    """What a solver claims. Arrays are [step] or [step, class]."""

    generation_mw: Array
    power_mw: Array
    soc_mwh: Array  # at each step's end
    price: Array  # λ
    soc_price: Array  # y: what one more MWh of SoC at the step's end is worth
    portfolio: PortfolioAnswer | None = None
