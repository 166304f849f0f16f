"""Send a design to the device, once: choose its solver, pad it, and find its components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jax.sharding import Mesh

from srbayes._devices import (
    device_for,
    device_of,
    is_accelerator,
    send,
    spread,
    usable_devices,
    working_on,
)
from srbayes._errors import check_choice
from srbayes._runtime import bucket, float64, padded, padded_on_device, require_memory
from srbayes.linalg import _accelerated
from srbayes.linalg._components import Components, survey
from srbayes.linalg._layout import Layout, build_layout, link_matrices
from srbayes.linalg._system import Design, Entry

SOLVERS = ("auto", "dense", "sparse")
DENSE_LIMIT = 2048  # items
_DENSE_LIMIT_WITH_COPIES = 1024  # unknowns; more scales take more rounds, each of which costs N³
EVERY_COUNT = np.arange(1, 2**15, dtype=np.int16)


class Block(NamedTuple):
    """Some unknowns besides the levels, numbered from 0, and their entries in each row."""

    size: int
    entries: Sequence[Entry]
    owners: np.ndarray | None = None  # if they are copies of items, the item of each, ascending
    is_offsets: bool = False  # whether there is one for each pair, in its rows as ±1


def _matrix_size(size: int) -> int:
    """Pad to one of a few sizes, each of which is compiled once."""
    for choice in (32, 128, 256, 384, 512, 768):
        if size <= choice:
            return choice
    return -(-size // 512) * 512


@dataclass(frozen=True, eq=False)
class Network:
    """A design on the device, and how its padded arrays line up with the host's plain ones."""

    design: Design
    components: Components
    first: np.ndarray
    second: np.ndarray
    blocks: tuple[Block, ...]
    lengths: tuple[int, ...]  # padded: of the levels, and then of each block
    mesh: Mesh | None = None  # that the rows are split over

    @classmethod
    @float64
    def of(
        cls,
        first: np.ndarray,
        second: np.ndarray,
        n_items: int,
        blocks: Sequence[Block] = (),
        solver: str = "auto",
        like: "Network | None" = None,
        counts: np.ndarray | None = None,
        mesh: Mesh | None = None,
    ) -> "Network":
        """Rows are sorted by `first`. A network that is `like` this one has the same rows, and
        lends what it has found and sent already.

        Given `counts`, a layout may number each row by its count. The design then has no rows, and
        `EVERY_COUNT` is their stiffness. Such a system serves only for solves, and moves far less
        memory.
        """
        check_choice("solver", solver, SOLVERS)
        only_offsets = len(blocks) == 1 and blocks[0].is_offsets
        solved = n_items if only_offsets else n_items + sum(block.size for block in blocks)
        limit = DENSE_LIMIT if solved == n_items else _DENSE_LIMIT_WITH_COPIES
        dense = solver == "dense" or (solver == "auto" and solved <= limit)
        if dense:
            require_memory(8 * solved**2, "The dense solver", "Use solver='sparse'.")
        pad = _matrix_size if dense else bucket
        lengths = [pad(n_items), *(pad(block.size) for block in blocks)]
        if only_offsets:  # no more than the rows, so they need bring no new shape
            lengths[1] = bucket(len(first))

        if like is None or like.design.dense != dense:
            like = _of_levels(first, second, n_items, lengths[0], dense, counts, mesh)
        entries = [
            Entry(padded(index.astype(np.int32)) + np.int32(start), _padded_value(value))
            for block, start in zip(blocks, np.cumsum(lengths), strict=False)
            for index, value in block.entries
        ]
        owners = None
        if blocks and blocks[0].owners is not None:
            owners = padded(blocks[0].owners.astype(np.int32), lengths[1], fill=n_items - 1)
        design = replace(
            like.design,
            entries=like.send(tuple(entries)),
            owners=like.send(owners, by_row=False),
            size=sum(lengths),
            only_offsets=only_offsets,
        )
        return replace(like, design=design, blocks=tuple(blocks), lengths=tuple(lengths))

    @property
    def n_items(self) -> int:
        return len(self.components.labels)

    @property
    def sizes(self) -> tuple[int, ...]:
        """Without padding: of the levels, and then of each block."""
        return self.n_items, *(block.size for block in self.blocks)

    def of_levels(self) -> "Network":
        """The items' part alone."""
        return replace(self, design=self.design.of_levels(), blocks=(), lengths=self.lengths[:1])

    @float64
    def send(self, tree: Any, by_row: bool = True) -> Any:
        """Put more arrays where the design is. On a mesh, those that are `by_row` are split."""
        with working_on(device_of([self.design.components])):
            return send(tree, self.mesh, len(self.design.first) if by_row else -1)

    @float64
    def send_rows(self, values: np.ndarray) -> Any:
        """Pad a value for each row, and send it."""
        if self.design.accelerated and self.mesh is None:
            return padded_on_device(values)
        return self.send(padded(values))

    def spread(self, batch: np.ndarray) -> Any:
        """Share a batch of columns among the devices, unless they share the rows already, or the
        network was too small for them.
        """
        is_left_behind = device_of([self.design.components]) != usable_devices()[0]
        return batch if self.mesh is not None or is_left_behind else spread(batch)

    def pad(self, values: np.ndarray) -> np.ndarray:
        """Spread the unknowns, along the first axis, over their padded places."""
        if not self.blocks:
            return padded(values, self.lengths[0])
        parts = np.split(values, np.cumsum(self.sizes)[:-1])
        return np.concatenate([padded(*pair) for pair in zip(parts, self.lengths, strict=True)])

    def unpad(self, values: Any) -> np.ndarray:
        values = np.asarray(values)
        if not self.blocks:
            return values[: self.n_items]
        parts = np.split(values, np.cumsum(self.lengths)[:-1])
        return np.concatenate([part[:n] for part, n in zip(parts, self.sizes, strict=True)])


def _padded_value(value: Any) -> Any:
    """Entries are ±1, which float32 holds exactly without widening float32 noise."""
    value = np.asarray(value, np.float32)
    return padded(value) if value.ndim else value


def _of_levels(
    first: np.ndarray,
    second: np.ndarray,
    n_items: int,
    length: int,
    dense: bool,
    counts: np.ndarray | None,
    mesh: Mesh | None,
) -> Network:
    """The items' part of a network, on the device that suits its size."""
    device = device_for(max(len(first), length**2 if dense else length))
    accelerated = is_accelerator(device if mesh is None else mesh.devices.flat[0])
    layout = None
    ends: Any
    if dense or mesh is not None:  # a layout is by item, and would put all rows on every device
        ends, components = (padded(first), padded(second)), Components.of(first, second, n_items)
    elif accelerated:
        ends = _accelerated.send_ends(first, second, length)
        layout, components = _accelerated.explore(first, second, ends, n_items)
    else:
        counts = None if counts is None else _as_int16(counts)
        layout, components = _explore(first, second, n_items, counts)
        ends = (padded(first), padded(second)) if counts is None else (first[:0], second[:0])
    labels: Any = padded(components.labels, length)
    labels[n_items:] = np.arange(n_items, length)  # each level of padding is on its own
    design = Design(ends[0], ends[1], labels, layout=layout, size=length, dense=dense)
    with working_on(device):
        design = send(replace(design, accelerated=accelerated), mesh, len(ends[0]))
    return Network(design, components, first, second, (), (length,), mesh)


def _as_int16(values: np.ndarray) -> np.ndarray | None:
    with np.errstate(invalid="ignore"):
        narrow = values.astype(np.int16)
    return narrow if np.array_equal(narrow, values) else None


def _explore(
    first: np.ndarray, second: np.ndarray, n_items: int, counts: np.ndarray | None
) -> tuple[Layout, Components]:
    forward, backward = link_matrices(first, second, n_items, counts)
    components, order = survey(first, forward, backward)
    return build_layout(forward, backward, order), components
