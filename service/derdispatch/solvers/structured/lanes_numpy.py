"""`lanes.py` in plain numpy, for a debugger or a coverage tool. It is thousands of times slower."""

import ctypes
from typing import Any

import numpy as np

from derdispatch.solvers.structured.lanes_llvm import WIDTH


class _Lanes(np.ndarray[Any, Any]):
    """A value, as in a register: `a += b` makes a new one, and leaves any other name for `a` as it was."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return self + other

    def __isub__(self, other: Any) -> Any:  # type: ignore[misc]
        return self - other

    def __imul__(self, other: Any) -> Any:  # type: ignore[misc]
        return self * other

    def __itruediv__(self, other: Any) -> Any:  # type: ignore[misc]
        return self / other


class _Records:
    """A table of records, or one record, whose fields are read and written as attributes."""

    array: Any

    def __init__(self, array: Any) -> None:
        vars(self).update(array=array, shape=array.shape)

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> "_Records":
        return _Records(self.array[index])

    def __getattr__(self, name: str) -> Any:
        if name not in self.array.dtype.names:
            raise AttributeError(name)
        field = self.array[name]
        return _Records(field) if field.dtype.names else field.copy().view(_Lanes)

    def __setattr__(self, name: str, lanes: Any) -> None:
        self.array[name][...] = lanes

    def __repr__(self) -> str:
        return repr(self.array)


def view(whole: Any) -> Any:
    if isinstance(whole, tuple):
        return type(whole)(*map(view, whole))
    return _Records(whole) if isinstance(whole, np.ndarray) and whole.dtype.type is np.void else whole


def spread(number: Any) -> Any:
    return np.full(WIDTH, number, np.float64).view(_Lanes)


def larger(a: Any, b: Any) -> Any:
    return spread(np.where(a > b, a, b))


def smaller(a: Any, b: Any) -> Any:
    return spread(np.where(a < b, a, b))


def if_positive(test: Any, a: Any, b: Any) -> Any:
    return spread(np.where(test > 0, a, b))


def total(lanes: Any) -> Any:
    return np.asarray(lanes).sum()


def largest(lanes: Any) -> Any:
    return np.asarray(lanes).max()


def lane(record: _Records, field: str, index: int) -> Any:
    return record.array[field][index]


def set_lane(record: _Records, field: str, index: int, number: float) -> None:
    record.array[field][index] = number


def load(array: Any, first: int) -> Any:
    return spread(array[first : first + WIDTH])


def store(array: Any, first: int, lanes: Any) -> None:
    array[first : first + WIDTH] = lanes


def call(address: int) -> None:
    ctypes.CFUNCTYPE(None)(address)()


def add_product(C: _Records, A: _Records, B: _Records) -> None:
    C.lanes += A.lanes @ B.lanes


def add_transposed_product(C: _Records, A: _Records, B: _Records) -> None:
    C.lanes += A.lanes.T @ B.lanes


def transpose(target: _Records, source: _Records) -> None:
    target.lanes = source.lanes.T
