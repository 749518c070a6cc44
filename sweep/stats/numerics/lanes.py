"""A Numba type that holds `WIDTH` floats and computes on all of them at once.

LLVM will not vectorise a loop that holds a root search or a loop over components. With this type a kernel is
written as the scalar formula, and each operator becomes one vector instruction (or several narrower ones,
by processor). A lane's result depends on that lane's inputs alone.

Operators mix lanes with plain numbers. A comparison gives a mask, for `where`, `any_of`, `&`, `|` and `~`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16

Lanes = Any
"""The annotation for lanes; the type itself exists only in compiled code."""
Mask = Any
"""The annotation for a truth value in each lane."""

intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic  # callers leave out the first parameter

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class LanesType(types.Type):
    pass


class MaskType(types.Type):
    pass


_lanes = LanesType("lanes")
_mask = MaskType("mask")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES([0] * WIDTH))


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values)


def _binary(functions: list[Any], result: Any, emit: Callable[..., Any]) -> None:
    def typer(context: Any) -> Any:
        return lambda a, b: result if _lanes in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    for function in functions:
        type_callable(function)(typer)
        for kinds in [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]:
            lower_builtin(function, *kinds)(lower)


def _closed(function: Any, kind: Any, arity: int, emit: Callable[..., Any]) -> None:
    """An operator whose arguments and result are all of one kind."""
    typers: dict[int, Callable[..., Any]] = {
        1: lambda a: kind if a == kind else None,
        2: lambda a, b: kind if a == b == kind else None,
    }
    type_callable(function)(lambda context: typers[arity])
    lower_builtin(function, *[type(kind)] * arity)(lambda _, builder, sig, values: emit(builder, *values))


_FUSE = ("contract",)  # a multiply and an add may fuse; nothing is reordered
_binary([operator.add, operator.iadd], _lanes, lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_binary([operator.sub, operator.isub], _lanes, lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_binary([operator.mul, operator.imul], _lanes, lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_binary([operator.truediv], _lanes, lambda b, x, y: b.fdiv(x, y))
_binary([operator.lt], _mask, lambda b, x, y: b.fcmp_ordered("<", x, y))
_binary([operator.le], _mask, lambda b, x, y: b.fcmp_ordered("<=", x, y))
_binary([operator.gt], _mask, lambda b, x, y: b.fcmp_ordered(">", x, y))
_binary([operator.ge], _mask, lambda b, x, y: b.fcmp_ordered(">=", x, y))
_closed(operator.neg, _lanes, 1, lambda b, x: b.fneg(x))
_closed(abs, _lanes, 1, lambda b, x: _llvm(b, "fabs", x))
_closed(operator.invert, _mask, 1, lambda b, x: b.xor(x, _BITS([1] * WIDTH)))
_closed(operator.and_, _mask, 2, lambda b, x, y: b.and_(x, y))
_closed(operator.or_, _mask, 2, lambda b, x, y: b.or_(x, y))


def _function(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """The signature and code of an intrinsic whose plain numbers are widened to lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(v if k == _mask else _widen(context, builder, v, k) for v, k in pairs))

    return result(*kinds), lower


@intrinsic
def splat(typing: Any, x: Any) -> Any:
    """The same number in every lane."""
    return _function(_lanes, (x,), lambda b, x: x)


@intrinsic
def ramp(typing: Any) -> Any:
    """0, 1, 2, ..."""
    return _function(_lanes, (), lambda b: _FLOATS([float(i) for i in range(WIDTH)]))


@intrinsic
def where(typing: Any, mask: Any, x: Any, y: Any) -> Any:
    return _function(_lanes, (mask, x, y), lambda b, mask, x, y: b.select(mask, x, y))


@intrinsic
def larger(typing: Any, x: Any, y: Any) -> Any:
    return _function(_lanes, (x, y), lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), y, x))


@intrinsic
def smaller(typing: Any, x: Any, y: Any) -> Any:
    return _function(_lanes, (x, y), lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), y, x))


@intrinsic
def clip(typing: Any, x: Any, low: Any, high: Any) -> Any:
    def emit(builder: Any, x: Any, low: Any, high: Any) -> Any:
        raised = builder.select(builder.fcmp_ordered("<", x, low), low, x)
        return builder.select(builder.fcmp_ordered(">", raised, high), high, raised)

    return _function(_lanes, (x, low, high), emit)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _function(_lanes, (x,), lambda b, x: _llvm(b, "sqrt", x))


@intrinsic
def everywhere(typing: Any) -> Any:
    """The mask that holds in every lane."""
    return _function(_mask, (), lambda b: _BITS([1] * WIDTH))


@intrinsic
def nowhere(typing: Any) -> Any:
    """The mask that holds in no lane."""
    return _function(_mask, (), lambda b: _BITS([0] * WIDTH))


@intrinsic
def in_lane(typing: Any, x: Any, lane: Any) -> Any:
    """The number in one lane."""
    return types.float64(_lanes, types.intp), lambda _, builder, sig, values: builder.extract_element(*values)


@intrinsic
def any_of(typing: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return _function(types.boolean, (mask,), lambda b, x: b.icmp_unsigned("!=", b.bitcast(x, bits), bits(0)))


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, x: Any) -> Any:
        for level in reversed(range(WIDTH.bit_length() - 1)):
            partners = _INDICES([i ^ (1 << level) for i in range(WIDTH)])
            x = builder.fadd(x, builder.shuffle_vector(x, x, partners))
        return builder.extract_element(x, ir.IntType(32)(0))

    return _function(types.float64, (x,), emit)


def _on_bits(x: Any, emit: Callable[..., Any]) -> Any:
    return _function(_lanes, (x,), lambda b, x: b.bitcast(emit(b, b.bitcast(x, _INTEGERS)), _FLOATS))


def _integers(value: int) -> Any:
    return _INTEGERS([value] * WIDTH)


@intrinsic
def low_bits_as_exponent(typing: Any, x: Any) -> Any:
    """2^(k − 1023), where the integer k is the low bits of x."""
    return _on_bits(x, lambda b, bits: b.shl(bits, _integers(52)))


@intrinsic
def exponent_as_low_bits(typing: Any, x: Any) -> Any:
    """2^52 + 1023 + ⌊log₂ x⌋, for positive x."""
    return _on_bits(x, lambda b, bits: b.or_(b.lshr(bits, _integers(52)), _integers(0x433 << 52)))


@intrinsic
def mantissa(typing: Any, x: Any) -> Any:
    """x scaled by a power of two into [1, 2)."""
    return _on_bits(x, lambda b, bits: b.or_(b.and_(bits, _integers(2**52 - 1)), _integers(0x3FF << 52)))


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> tuple[Any, Any]:
    """Where `array[start]` is, and which lanes from there lie inside the array."""
    if kind.ndim != 1 or kind.layout != "C" or kind.dtype != types.float64:
        raise TypeError(f"lanes need a contiguous vector of floats, not {kind}")
    view = context.make_array(kind)(context, builder, array)
    left = _widen(context, builder, builder.sub(view.nitems, start), types.intp)
    inside = builder.fcmp_ordered("<", _FLOATS([float(i) for i in range(WIDTH)]), left)
    return builder.bitcast(builder.gep(view.data, [start]), _FLOATS.as_pointer()), inside


def _masked(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.masked.{name}.v{WIDTH}f64.p0")
    return builder.call(function, values)


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """`array[start:start + WIDTH]`. Lanes past the end repeat `array[start]`, so that they stay harmless."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, inside = _address(context, builder, signature.args[0], *values)
        first = builder.load(builder.bitcast(address, ir.DoubleType().as_pointer()))
        filler = _widen(context, builder, first, types.float64)
        return _masked(builder, "load", _FLOATS, address, ir.IntType(32)(8), inside, filler)

    return _lanes(array, types.intp), lower


@intrinsic
def store(typing: Any, array: Any, start: Any, x: Any) -> Any:
    """`array[start:start + WIDTH] = x`, dropping lanes past the end."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, inside = _address(context, builder, signature.args[0], *values[:2])
        _masked(builder, "store", ir.VoidType(), values[2], address, ir.IntType(32)(8), inside)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), lower


def _row(context: Any, builder: Any, kind: Any, table: Any, row: Any) -> Any:
    if kind.ndim != 2 or kind.layout != "C" or kind.dtype != types.float64:
        raise TypeError(f"lanes need a contiguous table of floats, not {kind}")
    data = context.make_array(kind)(context, builder, table).data
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(WIDTH))]), _FLOATS.as_pointer())


@intrinsic
def get(typing: Any, table: Any, row: Any) -> Any:
    """A row of a table that has `WIDTH` columns."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature.args[0], *values), align=8)

    return _lanes(table, types.intp), lower


@intrinsic
def put(typing: Any, table: Any, row: Any, x: Any) -> Any:
    """Set a row of a table that has `WIDTH` columns."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row(context, builder, signature.args[0], *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, _lanes), lower
