"""Eight numbers in one SIMD value: a quantity at the nodes of a step, or its Legendre coefficients.

Numba leaves loops this short scalar, so the type is spelled out for it. Inside a kernel `Lanes` add,
multiply and divide with each other and with floats, and `load` and `store` move them to and from arrays.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from fraccore.core.arrays import Floats
from fraccore.solvers.jit import helper

WIDTH = 8
Lanes: TypeAlias = Any
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LANES = type("LanesType", (types.Type,), {"__module__": __name__})("Lanes")
LanesType = type(_LANES)
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), lanes))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    return _shuffle(builder, builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0)), [0] * WIDTH)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where `array[index]` starts. Axes that the index leaves out are taken as 0."""
    array_type, index_type = signature.args[:2]
    if isinstance(index_type, types.BaseTuple):
        given = list(zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True))
    else:
        given = [(arguments[1], index_type)]
    indices = [context.cast(builder, index, kind, types.intp) for index, kind in given]
    indices += [context.get_constant(types.intp, 0)] * (array_type.ndim - len(indices))
    array = context.make_array(array_type)(context, builder, arguments[0])
    return builder.bitcast(cgutils.get_item_pointer(context, builder, array_type, array, indices), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The eight numbers from `array[index]` on."""
    return _LANES(array, index), lambda *call: call[1].load(_address(*call), align=8)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write eight numbers, or one number eight times, from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _as_vector(context, builder, arguments[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, arguments), align=8)

    return types.void(array, index, value), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(value), lambda context, builder, _, values: _as_vector(context, builder, values[0], value)


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    return types.float64(lanes, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def magnitude(_: Any, lanes: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{WIDTH}f64"), values)

    return _LANES(lanes), emit


@intrinsic
def finite(_: Any, lanes: Any) -> Any:
    """The lanes, with 0 for each that is infinite or NaN."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        zero = _VECTOR([0.0] * WIDTH)
        return builder.select(builder.fcmp_ordered("==", builder.fsub(*values, *values), zero), *values, zero)

    return _LANES(lanes), emit


def _reduction(join: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vector = values[0]
        for distance in (4, 2, 1):
            vector = join(builder, vector, _shuffle(builder, vector, [k ^ distance for k in range(WIDTH)]))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return intrinsic(lambda _, lanes: (types.float64(lanes), emit))


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
highest = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
lowest = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _define_arithmetic(operators: tuple[Any, Any], instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [_as_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]
        return getattr(builder, instruction)(*vectors, flags=("contract",))

    apply = intrinsic(lambda _, a, b: (_LANES(a, b), emit))
    for function in operators:
        overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None)


_define_arithmetic((operator.add, operator.iadd), "fadd")
_define_arithmetic((operator.sub, operator.isub), "fsub")
_define_arithmetic((operator.mul, operator.imul), "fmul")
_define_arithmetic((operator.truediv, operator.itruediv), "fdiv")


@intrinsic
def call(_: Any, address: Any, inputs: Any, constants: Any, outputs: Any) -> Any:
    """Call a compiled model function. It is passed as an address, so kernels compile once for all models."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = zip(signature.args[1:], values[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), pointers)

    return types.void(types.int64, inputs, constants, outputs), emit


@helper
def transform(lanes: Lanes, matrix: Floats) -> Lanes:
    """The row vector `lanes` times an 8 × 8 matrix."""
    even, odd = lane(lanes, 0) * load(matrix, 0), lane(lanes, 1) * load(matrix, 1)
    for k in range(2, WIDTH, 2):
        even += lane(lanes, k) * load(matrix, k)
        odd += lane(lanes, k + 1) * load(matrix, k + 1)
    return even + odd


@helper
def largest(lanes: Lanes) -> float:
    """The largest magnitude."""
    return float(highest(magnitude(lanes)))
