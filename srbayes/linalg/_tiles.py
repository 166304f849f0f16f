"""Arrange a large network for products with one vector, at a fifth of the cost of a `Layout`.

A product reads and adds to the level of each row's second item, and out of cache each of those
waits for memory. So the rows are taken in tiles, whose second items all fit in the cache.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from srbayes.utils._runtime import aligned_zeros, bucket, padded
from srbayes.utils._threads import in_stretches

_BITS = 16  # a tile has 2**16 items, or a quarter of a megabyte of float32
_ROWS = 2**15  # in a tile, so that each line of the cache is used several times


class Tiles(NamedTuple):
    """The padded rows, in another order."""

    first: Any
    second: Any
    rows: Any  # the row in each place; None if one tile holds them all, as they came

    @property
    def ordering(self) -> None:
        """None: items keep their numbers, since a long network uses a `Layout` instead."""


def padded_end(items: np.ndarray, n_items: int) -> np.ndarray:
    """Return one end of the rows, padded.

    Each row of padding joins a different item to itself, since additions to one place would wait
    for each other.
    """
    end = padded(items)
    end[len(items) :] = np.arange(len(end) - len(items), dtype=np.int32) % n_items
    return end


def build_tiles(first: np.ndarray, second: np.ndarray, n_items: int, ends: Any) -> Tiles:
    """Sort the rows into tiles. `ends` are `first` and `second` with their padding."""
    n_tiles, n_rows = math.ceil(n_items / 2**_BITS), len(first)
    if n_tiles == 1:
        return Tiles(ends[0], ends[1], None)
    tiles = Tiles(*(aligned_zeros((bucket(n_rows),), np.int32) for _ in Tiles._fields))

    def fill(stretch: range) -> None:
        part = slice(stretch.start, stretch.stop)
        order = np.argsort((second[part] >> _BITS).astype(np.uint16), kind="stable")
        first[part].take(order, out=tiles.first[part], mode="wrap")
        second[part].take(order, out=tiles.second[part], mode="wrap")
        tiles.rows[part] = stretch.start + order

    in_stretches(fill, n_rows, n_tiles * _ROWS)
    tiles.first[n_rows:], tiles.second[n_rows:] = (end[n_rows:] for end in ends)
    tiles.rows[n_rows:] = np.arange(n_rows, len(tiles.rows))
    return tiles
