"""A number type for compiled code: WIDTH lanes at once, with the arithmetic of a plain number.

A long formula on these stays in the processor's registers. Written as loops over lanes, it would
be cut into short ones that pass their values through memory, and the compiler would spend most of
its time finding out that they vectorize. A comparison gives 1 or 0 in each lane.

The functions here exist only in compiled code. All is built on numba's extension interface.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16  # enough for the processor to overlap a formula's chains, and few enough for registers
Vector = Any
_FLAGS = ("contract", "nsz")  # as in `jit`


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, element: ir.Type, bits: int) -> None:
        self.machine, self.suffix = ir.VectorType(element, WIDTH), f"v{WIDTH}f{bits}"
        super().__init__(self.suffix)


_SINGLE, _DOUBLE = _VectorType(ir.FloatType(), 32), _VectorType(ir.DoubleType(), 64)
register_model(_VectorType)(lambda owner, kind: models.PrimitiveModel(owner, kind, kind.machine))


def _lanewise(function: Any, arity: int, build: Callable[..., Any], gives: Any = None) -> None:
    """Teach numba a function of vectors. Plain numbers among its arguments fill every lane."""

    def result(*kinds: Any) -> Any:
        vectors = {kind for kind in kinds if not isinstance(kind, types.Number | types.Boolean)}
        return (gives or vectors.pop()) if vectors in ({_SINGLE}, {_DOUBLE}) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = next(kind for kind in signature.args if isinstance(kind, _VectorType))
        pairs = zip(signature.args, values, strict=True)
        return build(builder, kind, *(_filled(context, builder, kind, *pair) for pair in pairs))

    typers = lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c)
    type_callable(function)(lambda context: typers[arity - 1])
    for first in range(arity):  # the place of the first vector
        for plain in (types.Number, types.Boolean) if first else (None,):
            kinds = *[plain] * first, _VectorType, *[types.Any] * (arity - first - 1)
            lower_builtin(function, *kinds)(lower)


def _filled(context: Any, builder: Any, vector: _VectorType, kind: Any, value: Any) -> Any:
    if kind == vector:
        return value
    value = context.cast(
        builder, value, kind, types.float32 if vector == _SINGLE else types.float64
    )
    index = ir.IntType(32)
    one = builder.insert_element(vector.machine(None), value, index(0))
    return builder.shuffle_vector(one, one, ir.VectorType(index, WIDTH)(None))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, kind, *values: getattr(builder, instruction)(*values, flags=_FLAGS)


def _intrinsic(name: str) -> Callable[..., Any]:
    def build(builder: Any, kind: _VectorType, value: Any) -> Any:
        signature = ir.FunctionType(kind.machine, [kind.machine])
        found = cgutils.get_or_insert_function(builder.module, signature, f"{name}.{kind.suffix}")
        return builder.call(found, [value])

    return build


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, kind, a, b: builder.uitofp(
        builder.fcmp_ordered(sign, a, b), kind.machine
    )


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, kind, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _is_set(builder: Any, kind: _VectorType, value: Any) -> Any:
    return builder.fcmp_ordered("!=", value, kind.machine(None))


def where(condition: Vector, then: Vector, otherwise: Vector) -> Vector:
    """In each lane, one or the other."""


def in_any_lane(condition: Vector) -> Any:
    """A plain bool."""


def single(x: Vector) -> Vector:
    """In single precision, where arithmetic takes half the time."""


def double(x: Vector) -> Vector:
    """In double precision."""


def _any(builder: Any, kind: _VectorType, value: Any) -> Any:
    bits = builder.bitcast(_is_set(builder, kind, value), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _lanewise(getattr(operator, _name), 2, _arithmetic(_instruction))
_lanewise(operator.neg, 1, _arithmetic("fneg"))
_lanewise(operator.gt, 2, _comparison(">"))
_lanewise(operator.le, 2, _comparison("<="))
_lanewise(np.maximum, 2, _choice(">"))
_lanewise(np.minimum, 2, _choice("<"))
_lanewise(np.abs, 1, _intrinsic("llvm.fabs"))
_lanewise(np.sqrt, 1, _intrinsic("llvm.sqrt"))
_lanewise(np.rint, 1, _intrinsic("llvm.rint"))
_lanewise(where, 3, lambda builder, kind, c, a, b: builder.select(_is_set(builder, kind, c), a, b))
_lanewise(in_any_lane, 1, _any, types.boolean)
_lanewise(single, 1, lambda builder, kind, x: builder.fptrunc(x, _SINGLE.machine), _SINGLE)
_lanewise(double, 1, lambda builder, kind, x: builder.fpext(x, _DOUBLE.machine), _DOUBLE)


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _pointers(context: Any, builder: Any, kind: Any, values: Any, count: int) -> list[Any]:
    array = context.make_array(kind)(context, builder, values[0])
    length = builder.extract_value(array.shape, kind.ndim - 1)
    starts = (builder.add(values[1], builder.mul(length, length.type(k))) for k in range(count))
    vector = _DOUBLE.machine.as_pointer()
    return [builder.bitcast(builder.gep(array.data, [start]), vector) for start in starts]


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def take(typing: Any, array: Any, lane: Any, count: Any) -> Any:
    """A tuple of vectors, from `lane` on, in an array's first `count` rows. That is a constant."""
    if not (_is_plain(array) and isinstance(count, types.IntegerLiteral)):
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _pointers(context, builder, array, values, count.literal_value)
        vectors = [builder.load(place, align=8) for place in places]
        return context.make_tuple(builder, signature.return_type, vectors)

    return types.UniTuple(_DOUBLE, count.literal_value)(array, types.intp, count), lower


def _storing(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def store(typing: Any, array: Any, lane: Any, vectors: Any) -> Any:
        if not (_is_plain(array) and vectors == types.UniTuple(_DOUBLE, len(vectors))):
            return None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            for k, place in enumerate(_pointers(context, builder, array, values, len(vectors))):
                value = combine(builder, place, builder.extract_value(values[2], k))
                builder.store(value, place, align=8)
            return context.get_dummy_value()

        return types.none(array, types.intp, vectors), lower

    return intrinsic(store)


# Each takes an array, a lane and a tuple of vectors, which go where `take` would get them.
put = _storing(lambda builder, place, new: new)
add_to = _storing(
    lambda builder, place, new: builder.fadd(builder.load(place, align=8), new, flags=_FLAGS)
)
