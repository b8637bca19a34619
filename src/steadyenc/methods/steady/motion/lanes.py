"""Eight neighbouring samples as one value, for kernels that work on small blocks.

Numba turns only long loops into vector instructions, and a block's rows are short. LLVM maps these
values to whatever vectors the processor has. The order of every sum is fixed, so the results are
the same on all processors.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types

LANES = 8
_numba: Any = extending  # its decorators have no types
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_LANE_INDICES = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):
    pass


_lanes: Any = _LanesType("Lanes")


@_numba.register_model(_LanesType)
class _LanesModel(_numba.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of the lanes at a row and a column of a contiguous plane. Nothing checks the bounds."""
    plane_type = signature.args[0]
    plane = context.make_array(plane_type)(context, builder, values[0])
    offset = builder.add(builder.mul(values[1], builder.extract_value(plane.shape, 1)), values[2])
    vector = ir.VectorType(context.get_data_type(plane_type.dtype), LANES)
    return builder.bitcast(builder.gep(plane.data, [offset]), vector.as_pointer())


def _load(_: Any, plane: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        samples = builder.load(_address(context, builder, signature, values), align=1)
        return samples if plane.dtype == types.float32 else builder.uitofp(samples, _VECTOR)

    return _lanes(plane, types.intp, types.intp), generate


def _store(_: Any, plane: Any, row: Any, column: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values), align=1)

    return types.void(plane, types.intp, types.intp, _lanes), generate


def _spread(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _LANE_INDICES(None))

    return _lanes(types.float32), generate


def _total(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = values[0]
        for distance in (4, 2, 1):
            partners = _LANE_INDICES([lane ^ distance for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_lanes), generate


def _positive(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zeros = _VECTOR(None)
        return builder.select(builder.fcmp_ordered(">", values[0], zeros), values[0], zeros)

    return _lanes(_lanes), generate


def _define(operation: Any, instruction: str) -> None:
    def typer(context: Any) -> Any:
        return lambda left, right: _lanes if left == right == _lanes else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values)

    _numba.type_callable(operation)(typer)
    _numba.lower_builtin(operation, _LanesType, _LanesType)(generate)


load = _numba.intrinsic(_load)  # (plane, row, column), as floats
store = _numba.intrinsic(_store)  # (plane of floats, row, column, lanes)
spread = _numba.intrinsic(_spread)  # one number in every lane
total = _numba.intrinsic(_total)  # the sum of the lanes
positive = _numba.intrinsic(_positive)  # zero in place of what is negative
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
