"""Arrays as blobs: little-endian 64-bit floats, row after row. The reader knows the width."""

import numpy as np

from derdispatch.model.limits import Array


def pack(array: Array) -> bytes:
    return array.astype("<f8", copy=False).tobytes()


def unpack(blob: bytes, *shape: int) -> Array:
    """A read-only view; one length of the shape may be -1."""
    return np.frombuffer(blob, "<f8").reshape(shape)
