"""Solve a problem and check the answer. Importing this loads neither cvxpy nor numba."""

from derdispatch.solvers.chain import Solution, Unsolved, solve
from derdispatch.solvers.compiled import prepare

__all__ = ["Solution", "Unsolved", "prepare", "solve"]
