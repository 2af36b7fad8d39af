"""Eight float32 numbers that a kernel holds in one register and works on at once.

numba vectorises no loop this short by itself. Arithmetic takes a `Vector` or a number on the right.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
Vector = Any

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"float32x{WIDTH}")


class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_VECTOR = _VectorType()
register_model(_VectorType)(_VectorModel)


def _built(context: Any, builder: Any, numbers: list[Any], kinds: list[Any]) -> Any:
    built = ir.Constant(_FLOATS, None)
    for place, (number, kind) in enumerate(zip(numbers, kinds, strict=True)):
        single = context.cast(builder, number, kind, types.float32)
        built = builder.insert_element(built, single, _INDEX(place))
    return built


def _address(context: Any, builder: Any, kind: Any, row: Any) -> Any:
    return builder.bitcast(
        context.make_array(kind)(context, builder, row).data, _FLOATS.as_pointer()
    )


def _is_row(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.layout) == (types.float32, "C")


def _vector(typing_context: Any, numbers: Any) -> Any:
    """From a tuple of WIDTH numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _built(context, builder, cgutils.unpack_tuple(builder, arguments[0]), list(numbers))

    return _VECTOR(numbers), generate


def _load(typing_context: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, row, arguments[0]), align=4)

    return (_VECTOR(row), generate) if _is_row(row) else None


def _store(typing_context: Any, row: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[1], _address(context, builder, row, arguments[0]), align=4)

    return (types.void(row, _VECTOR), generate) if _is_row(row) else None


def _element(typing_context: Any, values: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float32(_VECTOR, types.intp), generate


def _folding(instruction: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        folded = arguments[0]
        for distance in (4, 2, 1):
            order = ir.Constant(ir.VectorType(_INDEX, WIDTH), [i ^ distance for i in range(WIDTH)])
            folded = instruction(builder, folded, builder.shuffle_vector(folded, folded, order))
        return builder.extract_element(folded, _INDEX(0))

    return intrinsic(lambda typing_context, values: (types.float32(_VECTOR), generate))


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _elementwise(instruction: Callable[..., Any]) -> Any:
    def typed(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            one, other = arguments
            if right != _VECTOR:
                other = _built(context, builder, [other] * WIDTH, [right] * WIDTH)
            return instruction(builder, one, other)

        return _VECTOR(_VECTOR, right), generate

    return intrinsic(typed)


def _define(operation: Callable[..., Any], compiled: Any) -> None:
    def implementation(left, right):  # type: ignore[no-untyped-def]  # numba compares signatures
        return (lambda left, right: compiled(left, right)) if left == _VECTOR else None

    overload(operation, jit_options={"forceinline": True, "_nrt": False})(implementation)


vector, load, store = map(intrinsic, (_vector, _load, _store))
largest, total = _folding(_pick(">")), _folding(ir.IRBuilder.fadd)
maximum, minimum = _elementwise(_pick(">")), _elementwise(_pick("<"))
_define(operator.getitem, intrinsic(_element))
_define(operator.add, _elementwise(ir.IRBuilder.fadd))
_define(operator.sub, _elementwise(ir.IRBuilder.fsub))
_define(operator.mul, _elementwise(ir.IRBuilder.fmul))
_define(operator.truediv, _elementwise(ir.IRBuilder.fdiv))
