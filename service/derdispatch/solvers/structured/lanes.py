"""Eight classes at a time: a vector type with which kernels read as if for one class.

Every loop over time is a recurrence, so the work that can go side by side is that of different classes.
`Lanes` has + − × ÷, lane by lane, and these functions. A plain number stands for WIDTH copies of itself.

    spread(number)                        the same number in every lane
    larger(a, b), smaller(a, b)           lane by lane; b if either is NaN
    if_positive(test, a, b)               lane by lane: a where test > 0, and else b
    total(a), largest(a)                  over the lanes
    lane(record, field, i)                the number in one lane of a record's field
    set_lane(record, field, i, number)
    load(array, first)                    WIDTH numbers of an array, as lanes
    store(array, first, lanes)
    call(address)                         a C function with no arguments and no result
    add_product(C, A, B)                  C += A B, where each matrix is WIDTH vectors
    add_transposed_product(C, A, B)       C += Aᵀ B
    transpose(B, A)                       B = Aᵀ
    view(named tuple)                     with each field of WIDTH numbers in its tables seen as lanes

`lanes_llvm.py` and `tables_llvm.py` make them for numba, and `lanes_numpy.py` for uncompiled kernels.
"""

from typing import Any, cast

import numba

from derdispatch.solvers.cache import Function
from derdispatch.solvers.structured import lanes_llvm, lanes_numpy, tables_llvm

Lanes = Any
WIDTH = lanes_llvm.WIDTH

_made: Any = lanes_numpy if numba.config.DISABLE_JIT else lanes_llvm
spread, larger, smaller, if_positive = _made.spread, _made.larger, _made.smaller, _made.if_positive
total, largest, lane, set_lane = _made.total, _made.largest, _made.lane, _made.set_lane
load, store, call, transpose = _made.load, _made.store, _made.call, _made.transpose
add_product, add_transposed_product = _made.add_product, _made.add_transposed_product
view: Any = lanes_numpy.view if numba.config.DISABLE_JIT else tables_llvm.view

# Kernels allocate nothing, so they go without reference counts. Dividing by zero gives infinity.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_OPTIONS["pipeline_class"] = lanes_llvm.KernelCompiler


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(function, forceinline=False, **_OPTIONS))


def inline(function: Function) -> Function:
    """A kernel that is to be merged into its callers' loops."""
    return cast(Function, numba.njit(function, forceinline=True, **_OPTIONS))
