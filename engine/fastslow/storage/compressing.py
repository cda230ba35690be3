"""A table of floats in a form that compresses, and from which every bit comes back: linear predictive coding.

A model's outputs lie along a smooth curve, or depend on few parameters. Either way, a weighted sum of the few
columns before one foretells it almost to rounding. What is stored is the weights, and by how much the bits of each
number, as a whole number, differ from those of its forecast.

A forecast must come out the same on every machine. So it takes only products and sums of floats, one at a time
and in a fixed order, and of sizes at which nothing can overflow or be flushed to zero.
"""

import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fastslow.core.arrays import Array

ORDERS = (6, 16)  # columns that are looked back on: enough for a smooth curve, and for one in no order
SIZES = (2**13, 2**24)  # numbers: a smaller table gains little, and a larger one would hold up a checkpoint
FEWEST_ROWS = 48  # or the weights would take up what is saved
FITTED_ROWS, COLUMNS_AT_ONCE = 96, 128
TAME = 1e100
WORTH = 0.75  # of its size, to which a table must shrink
LEVEL = 1  # of deflate, the quickest


class Coded(NamedTuple):
    misses: Array  # (8, columns, rows): the lowest byte of each, then the next. The last are mostly zeros
    weights: Array  # (order, columns)
    checksum: int  # of the table


def encoded(table: Array) -> Coded | None:
    """None if it is better left as it is."""
    # One that is laid out by columns would come back by rows, and BLAS would then round it otherwise.
    if table.dtype != float or table.ndim != 2 or table.strides[1] != table.itemsize:
        return None
    if len(table) < FEWEST_ROWS or table.shape[1] <= ORDERS[0] or not SIZES[0] <= table.size <= SIZES[1]:
        return None
    sample = table[:: 1 + len(table) // 500, :COLUMNS_AT_ONCE]
    trials = [encode(sample, order) for order in ORDERS]
    size, order = min(
        (len(zlib.compress(each.misses.data, LEVEL)) + each.weights.nbytes, len(each.weights))
        for each in trials
    )
    return encode(table, order) if size < WORTH * sample.nbytes else None


def encode(table: Array, order: int) -> Coded:
    count, rows = table.shape[1], np.unique(np.linspace(0, len(table) - 1, FITTED_ROWS).astype(int))
    known = np.vstack([np.zeros((order, len(table))), _tamed(table.T)])
    fitted = known[:, rows] / np.maximum(np.abs(known[:, rows]).max(axis=0), 1 / TAME)
    misses, weights = np.empty((8, count, len(table)), np.uint8), np.empty((order, count))
    for first in range(0, count, COLUMNS_AT_ONCE):
        own = slice(first, last := min(first + COLUMNS_AT_ONCE, count))
        weights[:, own] = _weights(fitted[first : last + order], order)
        forecast = _forecast((known[first + k : last + k] for k in range(order)), weights[:, own, None])
        signed = table.T[own].view(np.int64) - forecast.view(np.int64)
        unsigned = np.ascontiguousarray((signed << 1) ^ (signed >> 63), "<i8")  # 0, −1, 1, −2 as 0, 1, 2, 3
        misses[:, own] = np.moveaxis(unsigned[..., None].view(np.uint8), -1, 0)
    return Coded(misses, weights, _checksum(table))


def decode(misses: Array, weights: Array, checksum: int) -> Array:
    _, count, rows = misses.shape
    if (misses.dtype, len(misses)) != (np.uint8, 8) or rows < FEWEST_ROWS:
        raise ValueError("a compressed table has the wrong form")
    if weights.dtype != float or weights.shape not in [(order, count) for order in ORDERS]:
        raise ValueError("a compressed table's weights have the wrong form")
    unsigned = np.ascontiguousarray(np.moveaxis(misses, 0, -1)).view("<u8")[..., 0]
    bits, before = (unsigned >> 1) ^ -(unsigned & 1), [np.zeros(rows)] * len(weights)
    for column, own in zip(bits, _tamed(weights.T), strict=True):
        column += _forecast(before, own).view(np.uint64)
        before = [*before[1:], _tamed(column.view(float))]
    table = np.ascontiguousarray(bits.view(float).T)
    if _checksum(table) != checksum:
        raise ValueError("a compressed table does not match its checksum")
    return table


def _weights(columns: Array, order: int) -> Array:
    """By least squares, for each but the first few. How these are rounded affects only the size of the file."""
    triangles = np.asarray(np.linalg.qr(sliding_window_view(columns, order + 1, axis=0), mode="r"))
    with np.errstate(all="ignore"):
        solved = np.linalg.pinv(triangles[:, :order, :order], rcond=1e-16) @ triangles[:, :order, order:]
    return _tamed(solved[..., 0].T)


def _forecast(before: Iterable[Array], weights: Array) -> Array:
    return np.asarray(sum(column * weight for column, weight in zip(before, weights, strict=True)))


def _tamed(values: Array) -> Array:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values)
        return np.where((sizes > 1 / TAME) & (sizes < TAME), values, 0.0)


def _checksum(table: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(table, "<f8").data)
