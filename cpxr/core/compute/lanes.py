"""A numba type for several floats at once, so that kernels read as scalar code and run as vectors.

LLVM splits the type into the widest registers that the processor has. Arithmetic and comparisons
work lane by lane, and a plain number on either side stands for that number in every lane.
Only `spread`, `load`, `store` and `allocate` say how many lanes there are: WIDTH, or `of_width`'s.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from cpxr.core.compute.compiled import Floats, inline_step, routine, step

WIDTH = 32
Lanes = Any
intrinsic: Callable[[Any], Any] = extending.intrinsic  # Callers omit the first argument.

_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(64)


class _Vector(types.Type):
    """Lanes of floats, or the lanes of flags that a comparison gives."""

    def __init__(self, width: int, is_mask: bool = False) -> None:
        self.width, self.is_mask = width, is_mask
        super().__init__(f"{'Mask' if is_mask else 'Lanes'}{width}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = ir.IntType(1) if kind.is_mask else _DOUBLE
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _as_lanes(context: Any, builder: Any, kind: Any, value: Any, width: int) -> Any:
    if isinstance(kind, _Vector):
        return value
    number, blank = context.cast(builder, value, kind, types.float64), ir.VectorType(_DOUBLE, width)
    one = builder.insert_element(blank(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), width)(None))


def _declared(module: Any, kind: Any, name: str) -> Any:
    return module.globals.get(name) or ir.Function(module, kind, name)


def _items(builder: Any, packed: Any) -> list[Any]:
    return [builder.extract_value(packed, i) for i in range(len(packed.type.elements))]


def _width(*kinds: Any) -> int:
    return max((kind.width for kind in kinds if isinstance(kind, _Vector)), default=0)


def _lanewise(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = _width(signature.return_type, *signature.args)
        each = zip(signature.args, values, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *one, width) for one in each))

    return signature, lower


def _define(function: Any, emit: Callable[[Any, Any, Any], Any], is_mask: bool = False) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        return lambda x, y: _Vector(_width(x, y), is_mask) if _width(x, y) else None

    for pair in [(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)]:
        lower_builtin(function, *pair)(_lanewise(None, emit)[1])


def larger(left: Lanes, right: Lanes) -> Lanes:
    """Return the larger value in each lane."""
    return np.maximum(left, right)


def smaller(left: Lanes, right: Lanes) -> Lanes:
    """Return the smaller value in each lane."""
    return np.minimum(left, right)


# Products may fuse with sums, but nothing is reordered: a lane never depends on its neighbours.
_FUSED = ("contract",)
for _plus, _minus in [(operator.add, operator.sub), (operator.iadd, operator.isub)]:
    _define(_plus, lambda b, x, y: b.fadd(x, y, flags=_FUSED))
    _define(_minus, lambda b, x, y: b.fsub(x, y, flags=_FUSED))
_define(operator.mul, lambda b, x, y: b.fmul(x, y, flags=_FUSED))
_define(operator.truediv, lambda b, x, y: b.fdiv(x, y))
_define(operator.gt, lambda b, x, y: b.fcmp_ordered(">", x, y), is_mask=True)
_define(operator.ge, lambda b, x, y: b.fcmp_ordered(">=", x, y), is_mask=True)
_define(larger, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define(smaller, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Choose lane by lane, as `np.where` does."""
    signature = _Vector(mask.width)(mask, chosen, other)
    return _lanewise(signature, lambda builder, *values: builder.select(*values))


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Say whether a comparison holds in some lane."""

    def emit(builder: Any, bits: Any) -> Any:
        word = ir.IntType(mask.width)
        return builder.icmp_unsigned("!=", builder.bitcast(bits, word), word(0))

    return _lanewise(types.boolean(mask), emit)


def _reduce(builder: Any, operation: str, *values: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
    name = f"llvm.vector.reduce.{operation}.v{values[-1].type.count}f64"
    function = _declared(builder.module, kind, name)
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
        kind, name = ir.FunctionType(value.type, [value.type]), f"llvm.sqrt.v{lanes.width}f64"
        return builder.call(_declared(builder.module, kind, name), [value])

    return _lanewise(lanes(lanes), emit)


def of_width(width: int) -> tuple[Any, Any, Any, Callable[[int], Floats]]:
    """Return `spread`, `load`, `store` and `allocate` for this many lanes."""
    kind = _Vector(width)

    def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        pointer = builder.bitcast(data, ir.VectorType(_DOUBLE, width).as_pointer())
        return builder.gep(pointer, [values[1]])

    @intrinsic
    def spread(typing: Any, number: Any) -> Any:
        """Put one number in every lane."""
        return _lanewise(kind(number), lambda builder, value: value)

    @intrinsic
    def load(typing: Any, array: Any, slot: Any) -> Any:
        """Read the `slot`-th run of lanes in a contiguous array."""

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(address(context, builder, signature, values), align=8)

        return (kind(array, types.intp), lower) if array.layout == "C" else None

    @intrinsic
    def store(typing: Any, array: Any, slot: Any, lanes: Any) -> Any:
        """Write the `slot`-th run of lanes in a contiguous array."""

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
            value = _as_lanes(context, builder, lanes, values[2], width)
            builder.store(value, address(context, builder, signature, values), align=8)

        return (types.void(array, types.intp, lanes), lower) if array.layout == "C" else None

    def allocate(slots: int) -> Floats:
        """Return an empty array on (slot, lane) that starts on a cache line."""
        memory = np.empty(slots * width + 8)
        skip = -np.int64(memory.ctypes.data) % 64 // 8
        return memory[skip : skip + slots * width].reshape((slots, width))

    # Kernels of different processes must not share a name for different code.
    allocate.__qualname__ = f"allocate_{width}"
    return spread, load, store, routine(allocate)


spread, load, store, allocate = of_width(WIDTH)


def _bits(number: float) -> int:
    return int(np.float64(number).view(np.int64))


# Adding this to a small float rounds it, and leaves the integer in the float's lowest bits.
_ROUNDER = 1.5 * 2.0**52
_MANTISSA_BITS = 52


@intrinsic
def _exponent(typing: Any, lanes: Any) -> Any:
    """Return the whole number e for which x / 2**e lies between sqrt(1/2) and sqrt(2)."""

    def emit(builder: Any, value: Any) -> Any:
        words = ir.VectorType(_WORD, lanes.width)
        above = builder.sub(builder.bitcast(value, words), words(_bits(math.sqrt(0.5))))
        shifted = builder.add(builder.ashr(above, words(_MANTISSA_BITS)), words(_bits(_ROUNDER)))
        return builder.fsub(builder.bitcast(shifted, value.type), value.type(_ROUNDER))

    return _lanewise(lanes(lanes), emit)


@intrinsic
def _times_two_to(typing: Any, lanes: Any, power: Any) -> Any:
    """Multiply by 2 to a whole power; the result must be a normal float."""

    def emit(builder: Any, value: Any, power: Any) -> Any:
        words = ir.VectorType(_WORD, lanes.width)
        whole = builder.bitcast(builder.fadd(power, value.type(_ROUNDER)), words)
        moved = builder.shl(whole, words(_MANTISSA_BITS))
        return builder.bitcast(builder.add(builder.bitcast(value, words), moved), value.type)

    return _lanewise(lanes(lanes, power), emit)


_LN2 = math.log(2)
_ATANH_SERIES = tuple(2 / power for power in range(1, 18, 2))
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12))
_SMALLEST_EXPONENT, _LARGEST_EXPONENT = -300.0, 600.0


@intrinsic
def _polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Sum ascending powers in pairs, as Estrin does, so that few steps wait for one another."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        power, numbers = values[0], _items(builder, values[1])
        terms = [_as_lanes(context, builder, types.float64, one, x.width) for one in numbers]
        while len(terms) > 1:
            for i in range(len(terms) // 2):
                higher = builder.fmul(terms.pop(i + 1), power, flags=_FUSED)
                terms[i] = builder.fadd(terms[i], higher, flags=_FUSED)
            power = builder.fmul(power, power)
        return terms[0]

    return x(x, coefficients), lower


@inline_step
def log(x: Lanes) -> Lanes:
    """Return the logarithm of positive, normal floats. numba's own does not vectorise."""
    power = _exponent(x)
    mantissa = _times_two_to(x, 0.0 - power)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return _polynomial(ratio * ratio, _ATANH_SERIES) * ratio + power * _LN2


@inline_step
def split(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return m near 1 and e, with x = m * exp(e). A long product then needs one logarithm."""
    power = _exponent(x)
    return _times_two_to(x, 0.0 - power), power * _LN2


@inline_step
def exp(x: Lanes) -> Lanes:
    """Return the exponential. It is 0 below e**-300, since subnormal floats are slow."""
    bounded = smaller(larger(x, _SMALLEST_EXPONENT), _LARGEST_EXPONENT)
    power = (bounded * (1 / _LN2) + _ROUNDER) - _ROUNDER
    series = _polynomial(bounded - power * _LN2, _EXP_SERIES)
    return where(x > _SMALLEST_EXPONENT, _times_two_to(series, power), 0.0)


@step
def add_exp(peak: Lanes, total: Lanes, x: Lanes) -> tuple[Lanes, Lanes]:
    """Add exp(x) to a sum that is kept as total * exp(peak)."""
    ratio = exp(smaller(x, peak) - larger(x, peak))
    return larger(x, peak), where(x > peak, total * ratio + 1.0, total + ratio)
