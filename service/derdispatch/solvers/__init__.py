"""Solve a problem and check the answer. Importing this loads neither cvxpy nor numba."""

from derdispatch.solvers.chain import Unsolved
from derdispatch.solvers.compiled import prepare
from derdispatch.solvers.solution import Solution, solve

__all__ = ["Solution", "Unsolved", "prepare", "solve"]
