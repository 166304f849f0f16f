"""Send a design to the device, once: choose its solver, pad it, and find its components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jax.sharding import Mesh

from srbayes._devices import send, spread
from srbayes._errors import check_choice
from srbayes._runtime import bucket, padded, require_memory
from srbayes.linalg._components import Components, survey
from srbayes.linalg._layout import build_layout, link_matrices
from srbayes.linalg._system import Design, Entry

SOLVERS = ("auto", "dense", "sparse")
DENSE_LIMIT = 2048  # items
_DENSE_LIMIT_WITH_COPIES = 1024  # unknowns; more scales take more rounds, each of which costs N³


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
    def of(
        cls,
        first: np.ndarray,
        second: np.ndarray,
        n_items: int,
        blocks: Sequence[Block] = (),
        solver: str = "auto",
        like: "Network | None" = None,
        solves_only: bool = False,
        mesh: Mesh | None = None,
    ) -> "Network":
        """Rows are sorted by `first`. A network that is `like` this one has the same rows, and
        lends what it has found and sent already. For `solves_only`, a layout may stand in for the
        rows, which are then left empty.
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

        if like is not None and like.design.dense == dense:
            levels, components = like.design, like.components
        else:
            levels, components = _levels(
                first, second, n_items, lengths[0], dense, solves_only, mesh
            )
        entries = [
            Entry(padded(index.astype(np.int32)) + np.int32(start), _padded_value(value))
            for block, start in zip(blocks, np.cumsum(lengths), strict=False)
            for index, value in block.entries
        ]
        owners = None
        if blocks and blocks[0].owners is not None:
            owners = padded(blocks[0].owners.astype(np.int32), lengths[1], fill=n_items - 1)
        design = Design(
            levels.first,
            levels.second,
            levels.components,
            entries=send(tuple(entries), mesh, len(levels.first)),
            owners=send(owners, mesh, -1),
            layout=levels.layout,
            size=sum(lengths),
            dense=dense,
            only_offsets=only_offsets,
        )
        return cls(design, components, first, second, tuple(blocks), tuple(lengths), mesh)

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

    def send(self, tree: Any) -> Any:
        """Put more arrays where the design is."""
        return send(tree, self.mesh, len(self.design.first))

    def spread(self, batch: np.ndarray) -> Any:
        """Share a batch of columns among the devices, unless they share the rows already."""
        return spread(batch) if self.mesh is None else batch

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


def _levels(
    first: np.ndarray,
    second: np.ndarray,
    n_items: int,
    length: int,
    dense: bool,
    solves_only: bool,
    mesh: Mesh | None,
) -> tuple[Design, Components]:
    layout = None
    if dense or mesh is not None:  # a layout is by item, and would put all rows on every device
        components = Components.of(first, second, n_items)
    else:
        forward, backward = link_matrices(first, second, n_items)
        components, order = survey(forward, backward)
        layout = build_layout(forward, backward, order)
    labels = np.arange(length, dtype=np.int32)  # each level of padding is on its own
    labels[:n_items] = components.labels
    if solves_only and layout is not None and layout.ordering is None:
        ends: Any = first[:0], second[:0]
    else:
        ends = padded(first), padded(second)
    design = Design(ends[0], ends[1], labels, layout=layout)  # type: ignore[arg-type]
    return send(design, mesh, len(ends[0])), components
