"""`lanes.py` for numba. LLVM maps the type to whatever vector registers the processor has."""

import copy
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

WIDTH = 8

_NUMBER = ir.DoubleType()
_VECTOR = ir.VectorType(_NUMBER, WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """For a function that only compiled code calls. It is optimised as part of the one that Python calls.

    numba would optimise it and make machine code of it by itself, and again within each caller up the chain.
    That doubles the time to compile. This reaches into numba, which is one reason why its version is bounded.
    """

    def define_pipelines(self) -> Any:
        codegen = copy.copy(self.state.targetctx.codegen())
        codegen.set_env = lambda name, environment: None  # It would write into the machine code.
        library = codegen.create_library(self.state.func_id.func_qualname)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        if not self.state.flags.forceinline:
            library.add_ir_module = partial(_add_without_inlining, library.add_ir_module)
        self.state.library = library
        return super().define_pipelines()


def _add_without_inlining(add: Callable[[Any], None], module: Any) -> None:
    """LLVM would merge most kernels into a few huge ones, which are slow to compile and hard to profile."""
    for function in module.functions:
        if not function.is_declaration and function.name.startswith("_ZN"):
            function.attributes.add("noinline")
    add(module)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _spread(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    number = context.cast(builder, value, source, types.float64)
    return _shuffle(builder, builder.insert_element(_VECTOR(None), number, _INDEX(0)), [0] * WIDTH)


lower_cast(types.Number, _LanesType)(_spread)


def _define(count: int, emit: Callable[..., Any], result: Any = LANES, function: Any = None) -> Any:
    """Teach numba a function of so many lanes: `emit(builder, *values)` writes its instructions."""
    function = function or (lambda *values: NotImplemented)
    arguments = (LANES,) * count

    def typer(*given: Any) -> Any:
        numbers = all(kind == LANES or isinstance(kind, types.Number) for kind in given)
        return result(*arguments) if numbers and LANES in given else None

    # numba reads the number of arguments from the typer's signature.
    typers = {1: lambda a: typer(a), 2: lambda a, b: typer(a, b), 3: lambda a, b, c: typer(a, b, c)}
    type_callable(function)(lambda _: typers[count])
    lower_builtin(function, *arguments)(lambda context, builder, signature, values: emit(builder, *values))
    return function


def _arithmetic(name: str) -> Callable[..., Any]:
    # Products and sums may fuse, but nothing is reordered and NaN stays NaN.
    return lambda builder, *values: getattr(builder, name)(*values, flags=("contract",))


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for bit in (4, 2, 1):
            vector = combine(builder, vector, _shuffle(builder, vector, [i ^ bit for i in range(WIDTH)]))
        return builder.extract_element(vector, _INDEX(0))

    return emit


def _if_positive(builder: Any, test: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _form in (_name, f"i{_name}"):
        _define(2, _arithmetic(_instruction), function=getattr(operator, _form))
_define(1, _arithmetic("fneg"), function=operator.neg)

# Lane by lane
larger = _define(2, _choice(">"))
smaller = _define(2, _choice("<"))
if_positive = _define(3, _if_positive)
# Over the lanes
total = _define(1, _reduction(_arithmetic("fadd")), types.float64)
largest = _define(1, _reduction(_choice(">")), types.float64)


def _intrinsic(typer: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(typer)


@_intrinsic
def spread(typing: Any, number: Any) -> Any:
    return LANES(LANES), lambda context, builder, signature, values: values[0]


# One lane is reached through memory: LLVM's optimiser can abort on a register's lane chosen at run time.
def _address(builder: Any, signature: Any, values: Any) -> Any:
    record, field = signature.args[:2]
    start = cgutils.get_record_member(builder, values[0], record.offset(field.literal_value), _NUMBER)
    return builder.gep(start, [values[2]])


@_intrinsic
def lane(typing: Any, record: Any, field: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, signature, values))

    return types.float64(record, field, types.intp), emit


@_intrinsic
def set_lane(typing: Any, record: Any, field: Any, index: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(builder, signature, values))
        return context.get_dummy_value()

    return types.none(record, field, types.intp, types.float64), emit


def _vector_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    numbers = builder.extract_value(values[0], 0)  # of a table (tables_llvm.py)
    return builder.bitcast(builder.gep(numbers, [values[1]]), _VECTOR.as_pointer())


@_intrinsic
def load(typing: Any, array: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_vector_at(context, builder, signature, values), align=8)

    return LANES(array, types.intp), emit


@_intrinsic
def store(typing: Any, array: Any, first: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _vector_at(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, LANES), emit


@_intrinsic
def call(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.call(builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), []).as_pointer()), [])
        return context.get_dummy_value()

    return types.none(types.intp), emit


def _product(is_transposed: bool) -> Any:
    """The loops are unrolled. Half of C at a time is as much as the registers of AVX2 can hold."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        C, A, B = (builder.extract_value(table, 0) for table in values)

        def item(matrix: Any, kind: Any, index: int) -> Any:
            return builder.gep(builder.bitcast(matrix, kind.as_pointer()), [_INDEX(index)])

        add, times = _arithmetic("fadd"), _arithmetic("fmul")
        for half in (range(WIDTH // 2), range(WIDTH // 2, WIDTH)):
            rows = {r: builder.load(item(C, _VECTOR, r), align=8) for r in half}
            for i in range(WIDTH):
                b = builder.load(item(B, _VECTOR, i), align=8)
                for r in half:
                    a = builder.load(item(A, _NUMBER, i * WIDTH + r if is_transposed else r * WIDTH + i))
                    a = _spread(context, builder, types.float64, LANES, a)
                    rows[r] = add(builder, rows[r], times(builder, a, b))
            for r in half:
                builder.store(rows[r], item(C, _VECTOR, r), align=8)
        return context.get_dummy_value()

    def add_product(typing: Any, C: Any, A: Any, B: Any) -> Any:
        return types.none(C, A, B), emit

    return _intrinsic(add_product)


add_product, add_transposed_product = _product(is_transposed=False), _product(is_transposed=True)


@_intrinsic
def transpose(typing: Any, target: Any, source: Any) -> Any:
    """Rows that are 1, 2 and then 4 apart swap the lanes that are as far apart."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        to, of = (builder.bitcast(builder.extract_value(each, 0), _VECTOR.as_pointer()) for each in values)
        rows = [builder.load(builder.gep(of, [_INDEX(r)]), align=8) for r in range(WIDTH)]
        for bit in (1, 2, 4):
            orders = ([(i ^ bit) + WIDTH if (i ^ r) & bit else i for i in range(WIDTH)] for r in range(WIDTH))
            rows = [
                builder.shuffle_vector(rows[r], rows[r ^ bit], ir.VectorType(_INDEX, WIDTH)(order))
                for r, order in enumerate(orders)
            ]
        for r in range(WIDTH):
            builder.store(rows[r], builder.gep(to, [_INDEX(r)]), align=8)
        return context.get_dummy_value()

    return types.none(target, source), emit
