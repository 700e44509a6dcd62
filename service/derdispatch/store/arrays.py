"""Arrays as blobs: little-endian 64-bit floats, row after row."""

import json
import math
from collections.abc import Mapping, Sequence

import numpy as np

from derdispatch.model.limits import Array


def pack(array: Array) -> bytes:
    return array.astype("<f8", copy=False).tobytes()


def unpack(blob: bytes, *shape: int) -> Array:
    """A read-only view; one length of the shape may be -1."""
    return np.frombuffer(blob, "<f8").reshape(shape)


def pack_rows(arrays: Mapping[str, Array], names: Sequence[str]) -> bytes:
    """Arrays of one length, in an order that the format fixes."""
    return b"".join(pack(arrays[name]) for name in names)


def unpack_rows(blob: bytes, names: Sequence[str]) -> dict[str, Array]:
    return dict(zip(names, unpack(blob, len(names), -1), strict=True))


def pack_named(arrays: Mapping[str, Array], but: Sequence[str] = ()) -> bytes | None:
    """A line of JSON that gives each array's name and shape, and then their values. None for no arrays."""
    kept = {name: array for name, array in arrays.items() if name not in but}
    if not kept:
        return None
    head = json.dumps({name: array.shape for name, array in kept.items()}).encode()
    padding = b" " * (-(len(head) + 1) % 8)  # so that the values are aligned
    return b"".join([head, padding, b"\n", *map(pack, kept.values())])


def unpack_named(blob: bytes | None) -> dict[str, Array]:
    if blob is None:
        return {}
    arrays, offset = {}, blob.index(b"\n") + 1
    for name, shape in json.loads(blob[:offset]).items():
        arrays[name] = np.frombuffer(blob, "<f8", math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    return arrays
