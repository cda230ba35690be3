"""Four doubles as one Numba value, so that one instruction serves four independent solves.

Numba vectorises long inner loops only, and a sparse factorisation has none. Lanes never mix, so a
result does not depend on its neighbours. A *lane array* is a flat float array holding LANES numbers
per index. Nothing here checks bounds.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [args[1]])


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), args
    )


def _lanewise(arity: int, emit: Callable[..., Any]) -> tuple[Any, Any]:
    return _LANES(*[_LANES] * arity), lambda context, builder, signature, args: emit(builder, *args)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LANES(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _LANES), emit


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, args[0], ir.IntType(32)(lane))
        return vector

    return _LANES(types.float64), emit


@intrinsic
def add(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(2, lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def subtract(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(2, lambda builder, a, b: builder.fsub(a, b))


@intrinsic
def multiply(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(2, lambda builder, a, b: builder.fmul(a, b))


@intrinsic
def add_product(typing: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a b"""
    return _lanewise(3, lambda builder, total, a, b: _llvm(builder, "fmuladd", a, b, total))


@intrinsic
def inverse_root(typing: Any, a: Any) -> Any:
    """1 / √a"""
    return _lanewise(1, lambda builder, a: builder.fdiv(_VECTOR([1.0] * LANES), _llvm(builder, "sqrt", a)))


def lane_array(size: int) -> np.ndarray:
    """An uninitialised lane array, aligned so that no index straddles two cache lines."""
    spare = np.empty((size + 1) * LANES)
    skip = -(spare.ctypes.data // spare.itemsize) % LANES
    return spare[skip : skip + size * LANES]
