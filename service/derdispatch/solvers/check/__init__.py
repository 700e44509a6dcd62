"""The check on every answer. It trusts no solver, and shares no code with one.

It reads the problem as it was posed, field by field, and restates the model on purpose. `tally.py` measures
each class, `compiled_tally.py` does the same in one pass, `portfolio.py` adds what real portfolios
have, and `verdict.py` accepts or rejects.
"""

from derdispatch.solvers.check.verdict import TOLERANCE, Certificate, NearMiss, Rejected, check

__all__ = ["TOLERANCE", "Certificate", "NearMiss", "Rejected", "check"]
