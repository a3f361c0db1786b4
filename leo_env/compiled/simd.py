"""Instructions that Numba does not emit by itself: short vector products, and prefetching.

The product of a vector and a small matrix is the inner loop of nearly every kernel, and LLVM's own
vectoriser only pays off on rows much longer than a satellite has channels or beams.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_VECTOR_BYTES = 64
_INT32 = ir.IntType(32)


@intrinsic
def add_product(typing: Any, out: Any, vector: Any, matrix: Any) -> Any:
    """In a kernel, `out += vector @ matrix[: len(vector), : len(out)]`, for one float type."""
    arrays = (out, vector, matrix)
    if [(a.ndim, a.dtype, a.layout) for a in arrays] != [(n, out.dtype, "C") for n in (1, 1, 2)]:
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        sums, factors, rows = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(arrays, args, strict=True)
        )
        lanes = _Lanes(builder, context.get_data_type(out.dtype), out.dtype.bitwidth)
        word, stride = sums.nitems.type, builder.extract_value(rows.shape, 1)
        total = cgutils.alloca_once(builder, lanes.type)
        with cgutils.for_range_slice(builder, word(0), sums.nitems, word(lanes.count)) as (
            start,
            _,
        ):
            mask = lanes.mask(builder.sub(sums.nitems, start))
            builder.store(lanes.load(sums.data, start, mask), total)
            with cgutils.for_range(builder, factors.nitems) as loop:
                factor = lanes.splat(builder.load(builder.gep(factors.data, [loop.index])))
                row = lanes.load(
                    rows.data, builder.add(builder.mul(loop.index, stride), start), mask
                )
                term = builder.fmul(factor, row, flags=("contract",))
                builder.store(builder.fadd(builder.load(total), term, flags=("contract",)), total)
            lanes.store(builder.load(total), sums.data, start, mask)

    return types.none(out, vector, matrix), generate


@intrinsic
def prefetch(typing: Any, array: Any) -> Any:
    """In a kernel, start bringing a contiguous array into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        view = context.make_array(array)(context, builder, args[0])
        word, pointer = view.nitems.type, ir.IntType(8).as_pointer()
        prototype = ir.FunctionType(ir.VoidType(), [pointer, _INT32, _INT32, _INT32])
        fetch = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        data, size = builder.bitcast(view.data, pointer), builder.mul(view.nitems, view.itemsize)
        with cgutils.for_range_slice(builder, word(0), size, word(_VECTOR_BYTES)) as (offset, _):
            builder.call(fetch, [builder.gep(data, [offset]), _INT32(0), _INT32(3), _INT32(1)])

    return types.none(array), generate


class _Lanes:
    """LLVM's masked vector operations, which it lowers to whatever the processor has."""

    def __init__(self, builder: Any, element: Any, bits: int) -> None:
        self._builder, self._align = builder, _INT32(bits // 8)
        self.count = _VECTOR_BYTES * 8 // bits
        self.type = ir.VectorType(element, self.count)
        self._suffix = f"v{self.count}f{bits}.p0"

    def splat(self, value: Any) -> Any:
        empty = ir.VectorType(value.type, self.count)(ir.Undefined)
        first = self._builder.insert_element(empty, value, _INT32(0))
        return self._builder.shuffle_vector(first, empty, ir.VectorType(_INT32, self.count)(None))

    def mask(self, left: Any) -> Any:
        index = ir.VectorType(left.type, self.count)([left.type(i) for i in range(self.count)])
        return self._builder.icmp_signed("<", index, self.splat(left))

    def load(self, data: Any, offset: Any, mask: Any) -> Any:
        arguments = [self._at(data, offset), self._align, mask, self.type(None)]
        return self._call("load", self.type, arguments)

    def store(self, value: Any, data: Any, offset: Any, mask: Any) -> None:
        self._call("store", ir.VoidType(), [value, self._at(data, offset), self._align, mask])

    def _at(self, data: Any, offset: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(data, [offset]), self.type.as_pointer())

    def _call(self, name: str, result: Any, arguments: list[Any]) -> Any:
        prototype = ir.FunctionType(result, [argument.type for argument in arguments])
        symbol = f"llvm.masked.{name}.{self._suffix}"
        function = cgutils.get_or_insert_function(self._builder.module, prototype, symbol)
        return self._builder.call(function, arguments)
