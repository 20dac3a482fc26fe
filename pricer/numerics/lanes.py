"""Eight floats that numba treats as one number.

A boundary needs many sums of only 8 to 64 terms, too short for the compiler's loop vectoriser. A formula written on
`Lanes` reads like scalar code and always compiles to vector instructions, of whatever width the processor has.
Arithmetic mixes lanes and floats freely.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 8
Lanes: TypeAlias = Any

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_POSITIONS = ir.VectorType(ir.IntType(32), WIDTH)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: LanesType) -> None:
        super().__init__(manager, lanes_type, _FLOATS)


_LANES = LanesType()


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    vector = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, _POSITIONS(None))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator that calls `emit(builder, *vectors)`, with any float argument spread over all lanes."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return emit(builder, *(_widen(context, builder, *pair) for pair in zip(call.args, arguments, strict=True)))

    return generate


class _Arithmetic(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return signature(_LANES, *arguments) if _LANES in arguments else None


def _define(function: Any, arity: int, emit: Callable[..., Any]) -> None:
    infer_global(function)(type("Arithmetic", (_Arithmetic,), {}))
    pairs = [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]
    for kinds in pairs if arity == 2 else [(LanesType,)]:
        lower_builtin(function, *kinds)(_lanewise(emit))


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, *vectors: getattr(builder, name)(*vectors, flags=("contract",))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [vector])

    return emit


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(comparison, left, right), left, right)


for _operator, _name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _operator), 2, _instruction(_name))
    _define(getattr(operator, "i" + _operator), 2, _instruction(_name))
_define(operator.neg, 1, _instruction("fneg"))
_define(abs, 1, _llvm("fabs"))


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(number), _lanewise(lambda builder, vector: vector)


@intrinsic
def count(typing: Any) -> Any:
    """0, 1, 2, ... across the lanes."""
    return _LANES(), _lanewise(lambda builder: _FLOATS([float(lane) for lane in range(WIDTH)]))


@intrinsic
def sqrt(typing: Any, lanes: Any) -> Any:
    return _LANES(lanes), _lanewise(_llvm("sqrt"))


@intrinsic
def log(typing: Any, lanes: Any) -> Any:
    """The C library's logarithm, one lane at a time: keep it out of inner loops."""
    return _LANES(lanes), _lanewise(_llvm("log"))


@intrinsic
def minimum(typing: Any, left: Any, right: Any) -> Any:
    """Lane by lane; `right` where either is NaN."""
    return _LANES(left, right), _lanewise(_choice("<"))


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    """Lane by lane; `right` where either is NaN."""
    return _LANES(left, right), _lanewise(_choice(">"))


@intrinsic
def if_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`."""

    def emit(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)

    return _LANES(left, right, then, otherwise), _lanewise(emit)


@intrinsic
def all_less(typing: Any, left: Any, right: Any) -> Any:
    """Whether `left < right` in every lane."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(WIDTH))
        return builder.icmp_unsigned("==", mask, mask.type(-1))

    return types.boolean(left, right), _lanewise(emit)


@intrinsic
def as_exponent(typing: Any, lanes: Any) -> Any:
    """The floats whose exponent fields are the lowest bits of `lanes`."""

    def emit(builder: Any, vector: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(vector, _INTEGERS), _INTEGERS([52] * WIDTH)), _FLOATS)

    return _LANES(lanes), _lanewise(emit)


@intrinsic
def first(typing: Any, lanes: Any) -> Any:
    return types.float64(lanes), _lanewise(lambda builder, vector: builder.extract_element(vector, ir.IntType(32)(0)))


@intrinsic
def lane(typing: Any, lanes: Any, index: Any) -> Any:
    """The float in one lane. The index is not checked."""
    return types.float64(lanes, types.intp), lambda context, builder, call, arguments: builder.extract_element(
        *arguments
    )


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, vector: Any) -> Any:
        for half in (4, 2, 1):
            partners = _POSITIONS([lane ^ half for lane in range(WIDTH)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(lanes), _lanewise(emit)


def _address(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    array = context.make_array(call.args[0])(context, builder, arguments[0])
    offset = context.cast(builder, arguments[1], call.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [offset]), _FLOATS.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The floats of a contiguous array from a flat offset on. Bounds are not checked."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, call, arguments), align=8)

    return _LANES(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, call, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes), generate
