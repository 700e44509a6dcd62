"""Figures in the words of warnings and alarms."""

import numpy as np


def figure(value: float) -> str:
    """Three digits, or the whole number if that has more, and never an exponent."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value + 0.0, precision=3, fractional=False, trim="-")
