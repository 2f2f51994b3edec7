"""A named tuple of arrays as one block of bytes, which a kernel can read and change in place.

So one kernel call reaches trains of many lines, whose arrays all differ in shape, and an episode
begins by copying a block. Numba's typed list would do, but it is compiled anew in each process, and
arrays that lie all over the heap made a step three times as slow.

A block begins with the offset and the shape of each array, as int32. The arrays follow, smallest
first, since those are the ones that every step reads. A number counts as an array without axes.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types

from ..machine import intrinsic

_ARENA_BYTES = 16 * 2**20
_WORD, _BYTES = ir.IntType(32), ir.IntType(8).as_pointer()


class _Arena:
    """Memory for blocks that are kept. The system backs so large an array with huge pages, whose
    addresses the processor finds much sooner."""

    def __init__(self) -> None:
        self._unused = np.empty(0, np.uint8)

    def keep(self, block: np.ndarray) -> np.ndarray:
        """A copy of the block. An array is freed when the last of its blocks is."""
        room = len(block) + -len(block) % 64
        if room > len(self._unused):
            self._unused = np.empty(max(room, _ARENA_BYTES), np.uint8)
        kept, self._unused = self._unused[: len(block)], self._unused[room:]
        kept[:] = block
        return kept


keep = _Arena().keep


def pack(value: tuple[Any, ...]) -> np.ndarray:
    """[byte]. The tuple may hold arrays, numbers, None, and other such tuples."""
    arrays = list(_arrays(value))
    end, offsets = 4 * sum(1 + array.ndim for array in arrays), [0] * len(arrays)
    for index in sorted(range(len(arrays)), key=lambda index: arrays[index].nbytes):
        offsets[index] = end + -end % 8
        end = offsets[index] + arrays[index].nbytes
    placed = list(zip(offsets, arrays, strict=True))
    header = np.array([*itertools.chain(*((at, *array.shape) for at, array in placed))], np.int32)
    block = np.zeros(end, np.uint8)
    for offset, array in [(0, header), *placed]:
        block[offset : offset + array.nbytes] = np.frombuffer(array.tobytes(), np.uint8)
    return block


def _arrays(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, tuple):
        for field in value:
            yield from _arrays(field)
    elif value is not None:
        yield np.asarray(value)


def structure_of(value: Any) -> Any:
    """What `type_of` depends on, to look a type up by: making one takes milliseconds."""
    if isinstance(value, tuple):
        return type(value), *map(structure_of, value)
    return (value.dtype, value.ndim) if isinstance(value, np.ndarray) else type(value)


def type_of(value: Any) -> Any:
    """Numba's type of the tuple, as `unpack` gives it back."""
    if isinstance(value, tuple):
        return types.BaseTuple.from_types(list(map(type_of, value)), type(value))
    if isinstance(value, np.ndarray):
        return types.Array(numba.from_dtype(value.dtype), value.ndim, "C")
    return numba.typeof(np.asarray(value)[()]) if value is not None else types.none


@intrinsic
def unpack(_: Any, address: Any, kind: Any) -> Any:
    """The tuple of this `type_of` whose block is at `address`, with views of that block."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block, places = builder.inttoptr(arguments[0], _BYTES), itertools.count()
        header = builder.bitcast(block, _WORD.as_pointer())

        def word() -> Any:
            value = builder.load(builder.gep(header, [_WORD(next(places))]))
            return builder.zext(value, arguments[0].type)

        def read(field: Any) -> Any:
            if isinstance(field, types.BaseTuple):
                fields: Any = field
                return context.make_tuple(builder, field, [read(each) for each in fields])
            if field == types.none:
                return context.get_dummy_value()
            item = context.get_data_type(getattr(field, "dtype", field))
            data = builder.bitcast(builder.gep(block, [word()]), item.as_pointer())
            if not isinstance(field, types.Array):
                return context.unpack_value(builder, field, data)
            shape = [word() for _ in range(field.ndim)]
            strides = [arguments[0].type(context.get_abi_sizeof(item))]
            for length in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], length))
            array = context.make_array(field)(context, builder)
            context.populate_array(
                array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
            )
            return array._getvalue()

        return read(kind.instance_type)

    return kind.instance_type(types.intp, kind), build
