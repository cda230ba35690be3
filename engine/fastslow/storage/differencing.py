"""A table of floats in a form that compresses, and from which every bit comes back.

A model's outputs mostly lie along a smooth curve. So do their bits, taken as whole numbers, and a few differences
between neighbours leave little but rounding. Whole numbers wrap round, so summing undoes that exactly.
"""

import zlib

import numpy as np

from fastslow.core.arrays import Array

MOST_ORDER = 12
SIZES = (2**13, 2**24)  # numbers: a smaller table gains little, and a larger one would hold up a checkpoint
WORTH = 0.75  # of its size, to which a table must shrink
TRIED = 2**13  # numbers, on which the order is chosen
LEVEL = 1  # of deflate: the higher ones take twice as long, and gain a few per cent


def best_order(table: Array) -> int | None:
    """Of the differences along its rows. None if it is better left as it is."""
    # One that is laid out by columns would come back by rows, and BLAS would round it otherwise.
    if table.dtype != float or table.ndim != 2 or table.strides[1] != table.itemsize:
        return None
    if not SIZES[0] <= table.size <= SIZES[1]:
        return None
    sample = table[:: -(-table.size // TRIED), :TRIED]
    bits, widths = sample.view(np.int64), []
    for _ in range(MOST_ORDER + 1):
        widths.append(np.log2(1 + np.abs(bits.astype(float))).mean())
        bits = _differences(bits)
    order = int(np.argmin(widths))
    return (
        order
        if len(zlib.compress(as_bytes(sample, order).tobytes(), LEVEL)) < WORTH * sample.nbytes
        else None
    )


def as_bytes(table: Array, order: int) -> Array:
    """(8, rows, columns): the lowest byte of every difference, then the next, and so on. The last are mostly zeros."""
    bits = table.view(np.int64)
    for _ in range(order):
        bits = _differences(bits)
    unsigned = ((bits << 1) ^ (bits >> 63)).astype("<i8", copy=False)  # 0, −1, 1, −2 as 0, 1, 2, 3
    return np.ascontiguousarray(np.moveaxis(unsigned[..., None].view(np.uint8), -1, 0))


def from_bytes(planes: Array, order: int) -> Array:
    if planes.dtype != np.uint8 or planes.ndim != 3 or len(planes) != 8 or order not in range(MOST_ORDER + 1):
        raise ValueError("a compressed table has the wrong form")
    unsigned = np.ascontiguousarray(np.moveaxis(planes, 0, -1)).view("<u8")[..., 0]
    bits = (unsigned >> 1) ^ -(unsigned & 1)
    for _ in range(order):
        np.cumsum(bits, axis=1, out=bits)
    return bits.view(float)


def _differences(bits: Array) -> Array:
    changes = bits.copy()
    changes[:, 1:] -= bits[:, :-1]
    return changes
