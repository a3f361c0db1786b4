"""Named groups of arrays and numbers that Python and kernels share.

A kernel receives a `Struct` as one pointer. A named tuple of the same arrays would be unpacked at
every call from Python, which alone costs more than a whole step.
"""

from ctypes import addressof, c_char
from typing import Annotated, Any, ClassVar, get_args, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from leo_env.compiled.arrays import private

Floats = Annotated[np.ndarray, types.float64[::1]]
Floats2 = Annotated[np.ndarray, types.float64[:, ::1]]
Floats3 = Annotated[np.ndarray, types.float64[:, :, ::1]]
Floats4 = Annotated[np.ndarray, types.float64[:, :, :, ::1]]
Singles = Annotated[np.ndarray, types.float32[::1]]
Singles2 = Annotated[np.ndarray, types.float32[:, ::1]]
Ints = Annotated[np.ndarray, types.int64[::1]]
Ints2 = Annotated[np.ndarray, types.int64[:, ::1]]
Ints3 = Annotated[np.ndarray, types.int64[:, :, ::1]]
Flags = Annotated[np.ndarray, types.boolean[::1]]
Flags2 = Annotated[np.ndarray, types.boolean[:, ::1]]
Flags3 = Annotated[np.ndarray, types.boolean[:, :, ::1]]


class Struct:
    """Base class. Annotate each field as `int`, `float`, an array alias or another `Struct`.

    A field that the constructor is not given starts as zero or as an empty array. Kernels may
    assign numbers and array elements; only Python may replace a whole array or nested struct.
    """

    _numba_type_: ClassVar["_StructType"]
    _word_count: ClassVar[int]
    _empty_arrays: ClassVar[dict[str, np.ndarray]]

    def __init_subclass__(cls) -> None:
        fields, offset = [], 0
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if name.startswith("_"):
                continue
            kind = _numba_type(hint)
            fields.append((name, (offset, kind)))
            setattr(cls, name, _field(name, offset, kind))
            offset += 1 + getattr(kind, "ndim", 0)  # an array is its address, then its shape
        cls._numba_type_ = _StructType(cls.__qualname__, tuple(fields))
        cls._word_count = offset
        cls._empty_arrays = {
            name: np.zeros((0,) * kind.ndim, kind.dtype.name)
            for name, (_, kind) in fields
            if isinstance(kind, types.Array)
        }

    def __init__(self, **values: Any) -> None:
        words = np.zeros(max(self._word_count, 1), np.int64)
        self._ints = words.data.cast("B").cast("q")
        self._floats = words.data.cast("B").cast("d")
        self._owned: dict[str, Any] = dict(self._empty_arrays)
        self.address: int = addressof(c_char.from_buffer(words.data))
        unknown = values.keys() - self._numba_type_.fields.keys()
        if unknown:
            raise TypeError(f"{type(self).__name__} has no field {min(unknown)!r}")
        for name, (_, kind) in self._numba_type_.fields.items():
            if name in values:
                setattr(self, name, values[name])
            elif type(kind) is _StructType:
                raise TypeError(f"{type(self).__name__} needs its field {name!r}")

    def as_dict(self) -> dict[str, Any]:
        """Every field by name."""
        return {name: getattr(self, name) for name in self._numba_type_.fields}

    def __getstate__(self) -> dict[str, Any]:
        return self.as_dict()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Struct.__init__(self, **state)


def _numba_type(hint: Any) -> Any:
    if hint in (int, float):
        return types.int64 if hint is int else types.float64
    return hint._numba_type_ if isinstance(hint, type) else get_args(hint)[1]  # type: ignore[attr-defined]


def _field(name: str, offset: int, kind: Any) -> property:
    if kind == types.int64:
        return property(lambda s: s._ints[offset], lambda s, v: s._ints.__setitem__(offset, int(v)))
    if kind == types.float64:
        return property(lambda s: s._floats[offset], lambda s, v: s._floats.__setitem__(offset, v))

    def set_struct(self: Struct, value: Struct) -> None:
        if value._numba_type_ is not kind and value._numba_type_ != kind:
            raise TypeError(f"{name} must be a {kind}")
        self._owned[name], self._ints[offset] = value, value.address

    def set_array(self: Struct, value: np.ndarray) -> None:
        array: Any = np.ascontiguousarray(private(value), dtype)
        if array.ndim != kind.ndim:
            raise TypeError(f"{name} must have {kind.ndim} dimensions, not {array.ndim}")
        self._owned[name] = array
        # This is several times faster than `array.ctypes.data`, but needs a byte to point at.
        self._ints[offset] = addressof(c_char.from_buffer(array)) if array.size else 0
        for index, length in enumerate(array.shape, offset + 1):
            self._ints[index] = length

    dtype = np.dtype(kind.dtype.name) if isinstance(kind, types.Array) else None
    return property(lambda s: s._owned[name], set_struct if dtype is None else set_array)


class _StructType(types.Type):
    def __init__(self, name: str, fields: tuple[Any, ...]) -> None:
        self._layout = fields
        self.fields = dict(fields)
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self._layout


register_model(_StructType)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.fields[name][1] if name in struct.fields else None


@unbox(_StructType)
def _unbox(struct: _StructType, instance: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(instance, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


def _word(builder: Any, struct: Any, offset: int, llvm_type: Any) -> Any:
    return cgutils.pointer_add(builder, struct, 8 * offset, llvm_type.as_pointer())


def _load_fixed(builder: Any, pointer: Any) -> Any:
    """Load a word that no kernel changes, which lets LLVM lift the load out of loops."""
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_StructType)
def _get(context: Any, builder: Any, struct: _StructType, value: Any, name: str) -> Any:
    offset, kind = struct.fields[name]
    if not isinstance(kind, types.Array):
        pointer = _word(builder, value, offset, context.get_value_type(kind))
        nested = isinstance(kind, _StructType)
        return _load_fixed(builder, pointer) if nested else builder.load(pointer)
    element = context.get_data_type(kind.dtype)
    itemsize = context.get_constant(types.intp, context.get_abi_sizeof(element))
    shape = [
        _load_fixed(builder, _word(builder, value, offset + 1 + axis, ir.IntType(64)))
        for axis in range(kind.ndim)
    ]
    strides = [itemsize]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = _load_fixed(builder, _word(builder, value, offset, element.as_pointer()))
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None
    )
    return array._getvalue()


@lower_setattr_generic(_StructType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    offset, kind = signature.args[0].fields[name]
    if not isinstance(kind, types.Number):
        raise TypeError(f"a kernel cannot replace {name}; assign to its elements")
    value = context.cast(builder, args[1], signature.args[1], kind)
    builder.store(value, _word(builder, args[0], offset, value.type))
