"""Arguments that pass from Python to compiled code with no checks, since the caller has made them."""

from typing import Any

from numba import float64, intp, types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from normdist._compiler import internals
from normdist._compiler.llvm import DOUBLE, INDEX, slot


class FloatType(types.Type):  # type: ignore[misc]
    """A Python float. numba's own type would convert it again, which costs as much as a short kernel."""


@register_model(FloatType)
class _FloatModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLE)


@unbox(FloatType)  # type: ignore[untyped-decorator]
def _unbox_float(kind: Any, number: Any, unboxing: Any) -> Any:
    return NativeValue(unboxing.pyapi.float_as_double(number))


def _value_of(typing_context: Any, number: Any) -> Any:
    return float64(FLOAT), lambda context, builder, signature, values: values[0]


FLOAT, value_of = FloatType("normdist_float"), intrinsic(_value_of)


class OperandType(types.Type):  # type: ignore[misc]
    """A float, which has the address 0, or a one-dimensional array."""


@register_model(OperandType)
class _OperandModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("address", intp), ("stride", intp), ("value", float64), ("itemsize", intp)]
        super().__init__(manager, kind, members)


@unbox(OperandType)  # type: ignore[untyped-decorator]
def _unbox_operand(kind: Any, operand: Any, unboxing: Any) -> Any:
    builder, struct = unboxing.builder, unboxing.context.get_value_type(kind)(None)
    result = slot(builder, struct.type)
    with builder.if_else(internals.is_float(unboxing, operand)) as (scalar, array):
        with scalar:
            builder.store(builder.insert_value(struct, unboxing.pyapi.float_as_double(operand), 2), result)
        with array:
            data, stride, itemsize = internals.row_layout(unboxing, operand)
            filled = builder.insert_value(struct, builder.ptrtoint(data, INDEX), 0)
            filled = builder.insert_value(filled, itemsize, 3)
            builder.store(builder.insert_value(filled, stride, 1), result)
    return NativeValue(builder.load(result))


OPERAND = OperandType("normdist_operand")
