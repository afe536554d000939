"""One value of a quintic B-spline, in vector instructions: the compiler does not find them by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8
# The weights of the six coefficients, from 2 before to 3 after, are polynomials in the fraction t. Here are their
# terms, times 120, from t⁵ down.
_TERMS = (
    (-1, 5, -10, 10, -5, 1),
    (5, -20, 30, -20, 5, 0),
    (-10, 20, 0, -20, 10, 0),
    (10, 20, -60, 20, 10, 0),
    (-5, -50, 0, 50, 5, 0),
    (1, 26, 66, 26, 1, 0),
)
_FAST = ("contract", "reassoc")
_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, LANES)


@intrinsic  # type: ignore[untyped-decorator]
def interpolate(typing: Any, spline: Any, first: Any, stride: Any, across: Any, down: Any) -> Any:
    """From the 6 x 6 coefficients that begin at the flat index `first`. It reads, and ignores, two more of each row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, width, x, y = arguments

        def shuffled(vector: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))

        def weights(fraction: Any) -> Any:
            t = shuffled(builder.insert_element(_VECTOR(ir.Undefined), fraction, _INDEX(0)), [0] * LANES)
            total, *rest = (_VECTOR([term / 120 for term in (*terms, 0, 0)]) for terms in _TERMS)
            for terms in rest:
                total = builder.fadd(builder.fmul(total, t, flags=_FAST), terms, flags=_FAST)
            return total

        data, of_rows, total = context.make_array(signature.args[0])(context, builder, array).data, weights(y), None
        for row in range(6):
            place = builder.gep(data, [builder.add(start, builder.mul(width, width.type(row)))])
            line = builder.load(builder.bitcast(place, _VECTOR.as_pointer()), align=4)
            part = builder.fmul(line, shuffled(of_rows, [row] * LANES), flags=_FAST)
            total = part if total is None else builder.fadd(total, part, flags=_FAST)
        total = builder.fmul(total, weights(x), flags=_FAST)
        for half in (4, 2, 1):
            total = builder.fadd(shuffled(total, [*range(half)]), shuffled(total, [*range(half, 2 * half)]))
        return builder.extract_element(total, _INDEX(0))

    return types.float32(spline, types.intp, types.intp, types.float32, types.float32), generate
