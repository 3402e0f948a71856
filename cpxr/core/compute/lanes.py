"""A numba type for 32 floats at once, so that kernels read as scalar code and run as vectors.

LLVM splits the type into the widest registers that the processor has. Arithmetic and comparisons
work lane by lane, and a plain number on either side stands for that number in every lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from cpxr.core.compute.compiled import Floats, inline_step, routine, step

WIDTH = 32
Lanes = Any
intrinsic: Callable[[Any], Any] = extending.intrinsic  # Callers omit the first argument.

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _Vector(types.Type):
    """Lanes of floats, or the lanes of flags that a comparison gives."""


_lanes, _mask = _Vector("Lanes"), _Vector("Mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _lanes else _BITS)


def _as_lanes(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    result = []
    for kind, value in zip(kinds, values, strict=True):
        if not isinstance(kind, _Vector):
            number = context.cast(builder, value, kind, types.float64)
            one = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
            zeros = ir.VectorType(ir.IntType(32), WIDTH)(None)
            value = builder.shuffle_vector(one, one, zeros)
        result.append(value)
    return result


def _define(function: Any, result: _Vector, emit: Callable[[Any, Any, Any], Any]) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        return lambda left, right: result if _lanes in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_as_lanes(context, builder, signature.args, values))

    for pair in [(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)]:
        lower_builtin(function, *pair)(lower)


def larger(left: Lanes, right: Lanes) -> Lanes:
    """Return the larger value in each lane."""
    return np.maximum(left, right)


def smaller(left: Lanes, right: Lanes) -> Lanes:
    """Return the smaller value in each lane."""
    return np.minimum(left, right)


# Products may fuse with sums, but nothing is reordered: a lane never depends on its neighbours.
_FUSED = ("contract",)
for _plus, _minus in [(operator.add, operator.sub), (operator.iadd, operator.isub)]:
    _define(_plus, _lanes, lambda b, x, y: b.fadd(x, y, flags=_FUSED))
    _define(_minus, _lanes, lambda b, x, y: b.fsub(x, y, flags=_FUSED))
_define(operator.mul, _lanes, lambda b, x, y: b.fmul(x, y, flags=_FUSED))
_define(operator.truediv, _lanes, lambda b, x, y: b.fdiv(x, y))
_define(operator.gt, _mask, lambda b, x, y: b.fcmp_ordered(">", x, y))
_define(operator.ge, _mask, lambda b, x, y: b.fcmp_ordered(">=", x, y))
_define(larger, _lanes, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define(smaller, _lanes, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


def _lanewise(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_as_lanes(context, builder, signature.args, values))

    return signature, lower


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """Put one number in every lane."""
    return _lanewise(_lanes(number), lambda builder, value: value)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Choose lane by lane, as `np.where` does."""
    return _lanewise(_lanes(mask, chosen, other), lambda builder, *values: builder.select(*values))


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Say whether a comparison holds in some lane."""

    def emit(builder: Any, bits: Any) -> Any:
        word = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(bits, word), word(0))

    return _lanewise(types.boolean(mask), emit)


def _reduce(builder: Any, operation: str, *values: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
    name = f"llvm.vector.reduce.{operation}.v{WIDTH}f64"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, values, fastmath=("reassoc",))


@intrinsic
def largest(typing: Any, lanes: Any) -> Any:
    """Return the largest of the lanes, passing over NaN."""
    return _lanewise(types.float64(lanes), lambda builder, value: _reduce(builder, "fmax", value))


@intrinsic
def sum_of(typing: Any, lanes: Any) -> Any:
    """Return the sum of the lanes."""
    zero = ir.DoubleType()(0.0)
    return _lanewise(types.float64(lanes), lambda builder, x: _reduce(builder, "fadd", zero, x))


@intrinsic
def first(typing: Any, lanes: Any) -> Any:
    """Return the first lane."""
    zero = ir.IntType(32)(0)
    return _lanewise(types.float64(lanes), lambda builder, x: builder.extract_element(x, zero))


@intrinsic
def sqrt(typing: Any, lanes: Any) -> Any:
    """Return the square root."""

    def emit(builder: Any, value: Any) -> Any:
        kind, name = ir.FunctionType(_DOUBLES, [_DOUBLES]), f"llvm.sqrt.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])

    return _lanewise(_lanes(lanes), emit)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [values[1]])


@intrinsic
def load(typing: Any, array: Any, slot: Any) -> Any:
    """Read the `slot`-th run of WIDTH floats in a contiguous array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_lanes(array, types.intp), lower) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, slot: Any, lanes: Any) -> Any:
    """Write the `slot`-th run of WIDTH floats in a contiguous array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        [value] = _as_lanes(context, builder, signature.args[2:], values[2:])
        builder.store(value, _address(context, builder, signature, values), align=8)

    return (types.void(array, types.intp, lanes), lower) if array.layout == "C" else None


@routine
def allocate(slots: int) -> Floats:
    """Return an empty array of shape (slots, WIDTH) that starts on a cache line."""
    memory = np.empty(slots * WIDTH + 8)
    skip = -np.int64(memory.ctypes.data) % 64 // 8
    return memory[skip : skip + slots * WIDTH].reshape((slots, WIDTH))


def _bits(number: float) -> Any:
    return _INTEGERS(int(np.float64(number).view(np.int64)))


# Adding this to a small float rounds it, and leaves the integer in the float's lowest bits.
_ROUNDER = 1.5 * 2.0**52
_MANTISSA_BITS = _INTEGERS(52)


@intrinsic
def _exponent(typing: Any, lanes: Any) -> Any:
    """Return the whole number e for which x / 2**e lies between sqrt(1/2) and sqrt(2)."""

    def emit(builder: Any, value: Any) -> Any:
        above = builder.sub(builder.bitcast(value, _INTEGERS), _bits(math.sqrt(0.5)))
        shifted = builder.add(builder.ashr(above, _MANTISSA_BITS), _bits(_ROUNDER))
        return builder.fsub(builder.bitcast(shifted, _DOUBLES), _DOUBLES(_ROUNDER))

    return _lanewise(_lanes(lanes), emit)


@intrinsic
def _times_two_to(typing: Any, lanes: Any, power: Any) -> Any:
    """Multiply by 2 to a whole power; the result must be a normal float."""

    def emit(builder: Any, value: Any, power: Any) -> Any:
        whole = builder.bitcast(builder.fadd(power, _DOUBLES(_ROUNDER)), _INTEGERS)
        total = builder.add(builder.bitcast(value, _INTEGERS), builder.shl(whole, _MANTISSA_BITS))
        return builder.bitcast(total, _DOUBLES)

    return _lanewise(_lanes(lanes, power), emit)


_LN2 = math.log(2)
_ATANH_SERIES = tuple(2 / power for power in range(17, 0, -2))
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_SMALLEST_EXPONENT, _LARGEST_EXPONENT = -300.0, 600.0


@step
def log(x: Lanes) -> Lanes:
    """Return the logarithm of positive, normal floats. numba's own does not vectorise."""
    power = _exponent(x)
    mantissa = _times_two_to(x, 0.0 - power)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = spread(_ATANH_SERIES[0])
    for i in range(1, len(_ATANH_SERIES)):
        series = series * (ratio * ratio) + _ATANH_SERIES[i]
    return series * ratio + power * _LN2


@inline_step
def split(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return m near 1 and e, with x = m * exp(e). A long product then needs one logarithm."""
    power = _exponent(x)
    return _times_two_to(x, 0.0 - power), power * _LN2


@step
def exp(x: Lanes) -> Lanes:
    """Return the exponential. It is 0 below e**-300, since subnormal floats are slow."""
    bounded = smaller(larger(x, _SMALLEST_EXPONENT), _LARGEST_EXPONENT)
    power = (bounded * (1 / _LN2) + _ROUNDER) - _ROUNDER
    rest = bounded - power * _LN2
    series = spread(_EXP_SERIES[0])
    for i in range(1, len(_EXP_SERIES)):
        series = series * rest + _EXP_SERIES[i]
    return where(x > _SMALLEST_EXPONENT, _times_two_to(series, power), 0.0)


@step
def add_exp(peak: Lanes, total: Lanes, x: Lanes) -> tuple[Lanes, Lanes]:
    """Add exp(x) to a sum that is kept as total * exp(peak)."""
    ratio = exp(smaller(x, peak) - larger(x, peak))
    return larger(x, peak), where(x > peak, total * ratio + 1.0, total + ratio)
