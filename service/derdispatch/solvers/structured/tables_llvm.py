"""How compiled kernels see the solver's arrays, and the named tuples that hold them.

numba's own arrays carry strides and owners, and its tuples are copied number by number at each call. With a
hundred arrays, that was most of the time to compile. Here a tuple is one pointer, and an array is a pointer
and a shape. Such an array has `len`, `shape`, whole-number indices, and slices of its first axis.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from derdispatch.solvers.structured.lanes_llvm import LANES

_INTEGER = ir.IntType(types.intp.bitwidth)


class _Record(types.Record):  # type: ignore[misc]
    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))  # numpy has no name for its fields.


class _Table(types.Type):  # type: ignore[misc]
    def __init__(self, item: Any, axes: int) -> None:
        self.item, self.axes = item, axes
        super().__init__(f"Table({item}, {axes})")

    @property
    def mangling_args(self) -> tuple[str, list[int]]:
        return "Table", [self._code]


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, whole: Any) -> None:
        self.whole = whole
        super().__init__(f"Reference({whole})")

    @property
    def mangling_args(self) -> tuple[str, list[int]]:
        return "Reference", [self._code]


def _model(kind: Any, layout: Any) -> None:
    register_model(kind)(lambda manager, it: models.PrimitiveModel(manager, it, layout(manager, it)))


register_model(_Record)(models.RecordModel)
_model(_Reference, lambda manager, it: manager[it.whole].get_value_type().as_pointer())
_model(
    _Table,
    lambda manager, it: ir.LiteralStructType(
        [manager[it.item].get_data_type().as_pointer(), *[_INTEGER] * it.axes]
    ),
)


def _seen(kind: Any) -> Any:
    """The type that a kernel sees."""
    if isinstance(kind, types.BaseNamedTuple):
        return _Reference(kind)
    if isinstance(kind, types.NestedArray):
        return LANES
    if isinstance(kind, types.Array):
        assert kind.layout == "C"
        return _Table(_seen(kind.dtype), kind.ndim)
    if isinstance(kind, types.Record):
        fields = [(f, {"type": _seen(kind.typeof(f)), "offset": kind.offset(f)}) for f in kind.fields]
        return _Record(fields, kind.size, aligned=False)
    return kind


@intrinsic  # type: ignore[untyped-decorator]
def view(typing: Any, whole: Any) -> Any:
    """It lasts until the function that calls this returns."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(whole)(whole), emit


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: Any, name: str) -> Any:
        whole = reference.whole
        return _seen(whole[whole.fields.index(name)]) if name in whole.fields else None


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, reference: Any, pointer: Any, name: str) -> Any:
    index = reference.whole.fields.index(name)
    kind, pointer = reference.whole[index], cgutils.gep_inbounds(builder, pointer, 0, index)
    if not isinstance(kind, types.Array):
        return pointer if isinstance(kind, types.BaseNamedTuple) else builder.load(pointer)
    place = context.data_model_manager[kind].get_field_position
    data, *shape = (
        builder.load(cgutils.gep_inbounds(builder, pointer, 0, *path))
        for path in [[place("data")], *([place("shape"), axis] for axis in range(kind.ndim))]
    )
    data = builder.bitcast(data, context.get_value_type(_seen(kind)).elements[0])
    return cgutils.make_anonymous_struct(builder, [data, *shape])


@infer_getattr
class _Shape(AttributeTemplate):  # type: ignore[misc]
    key = _Table

    def resolve_shape(self, table: Any) -> Any:
        return types.UniTuple(types.intp, table.axes)


@lower_getattr(_Table, "shape")  # type: ignore[untyped-decorator]
def _shape(context: Any, builder: Any, kind: Any, table: Any) -> Any:
    return cgutils.pack_array(builder, cgutils.unpack_tuple(builder, table)[1:])


def _type_of_length(table: Any) -> Any:
    return types.intp if isinstance(table, _Table) else None


def _type_of_item(table: Any, index: Any) -> Any:
    if not isinstance(table, _Table):
        return None
    if isinstance(index, types.SliceType):
        return None if index.has_step else table(table, index)
    count = len(index) if isinstance(index, types.BaseTuple) else 1
    index = types.UniTuple(types.intp, count) if isinstance(index, types.BaseTuple) else types.intp
    return (table.item if count == table.axes else _Table(table.item, table.axes - count))(table, index)


def _type_of_setting(table: Any, index: Any, value: Any) -> Any:
    getting = _type_of_item(table, index)
    return getting and types.none(*getting.args, getting.return_type)


type_callable(len)(lambda _: _type_of_length)
type_callable(operator.getitem)(lambda _: _type_of_item)
type_callable(operator.setitem)(lambda _: _type_of_setting)
lower_builtin(len, _Table)(lambda context, builder, signature, values: builder.extract_value(values[0], 1))


def _within(builder: Any, index: Any, length: Any) -> Any:
    """An index below zero counts from the end."""
    return builder.select(builder.icmp_signed("<", index, _INTEGER(0)), builder.add(index, length), index)


def _locate(builder: Any, table: Any, index: Any) -> list[Any]:
    """The address, and the shape of what lies there."""
    data, *shape = cgutils.unpack_tuple(builder, table)
    indices = [index] if index.type == _INTEGER else cgutils.unpack_tuple(builder, index)
    offset = _within(builder, indices[0], shape[0])
    for axis in range(1, len(shape)):
        offset = builder.mul(offset, shape[axis], flags=["nsw"])
        if axis < len(indices):
            offset = builder.add(offset, _within(builder, indices[axis], shape[axis]), flags=["nsw"])
    return [builder.gep(data, [offset], inbounds=True), *shape[len(indices) :]]


@lower_builtin(operator.getitem, _Table, types.Any)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (kind, of_index), (table, index) = signature.args, values
    if isinstance(of_index, types.SliceType):
        part, length = context.make_helper(builder, of_index, index), builder.extract_value(table, 1)
        start, stop = (_within(builder, end, length) for end in (part.start, part.stop))
        stop = builder.select(builder.icmp_signed("<", stop, length), stop, length)
        address, *shape = _locate(builder, table, start)
        return cgutils.make_anonymous_struct(builder, [address, builder.sub(stop, start), *shape])
    address, *shape = _locate(builder, table, index)
    if shape:
        return cgutils.make_anonymous_struct(builder, [address, *shape])
    return context.unpack_value(builder, kind.item, address)


@lower_builtin(operator.setitem, _Table, types.Any, types.Number)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _locate(builder, *values[:2])[0])
    return context.get_dummy_value()
