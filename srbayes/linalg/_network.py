"""Build the design matrix of the random effects, with its solver, device and components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from srbayes._errors import check_choice
from srbayes.linalg import _accelerated
from srbayes.linalg._bipartite import as_bipartite
from srbayes.linalg._components import Components, if_shallow, order_along
from srbayes.linalg._contests import ContestDesign
from srbayes.linalg._dense import matrix_size
from srbayes.linalg._iterative import IN_CACHE
from srbayes.linalg._layout import build_layout, link_matrices
from srbayes.linalg._system import AnyLayout, Design, Entry
from srbayes.linalg._tiles import build_tiles, padded_end
from srbayes.utils._devices import (
    device_for,
    device_of,
    is_accelerator,
    send,
    spread,
    usable_devices,
    working_on,
)
from srbayes.utils._runtime import bucket, float64, padded, padded_on_device, require_memory

SOLVERS = ("auto", "dense", "sparse")
DENSE_LIMIT = 2048  # items
_DENSE_LIMIT_WITH_MORE = 1024  # unknowns; more hyperparameters take more rounds, at N³ each
_MOST_COUPLINGS = 2**23  # pairs of sides within contests, which the dense solver lists
_FEW_ROWS = 2**18  # NumPy passes over these in less time than it takes to compile for them


class Block(NamedTuple):
    """One term's random effects, numbered from 0, and their entries in each row of X."""

    size: int
    entries: Sequence[Entry]
    owners: np.ndarray | None = None  # if each adds to one item's level, that item, ascending
    is_pairs: bool = False  # whether there is one for each pair, in its rows as ±1
    times: np.ndarray | None = None  # if they are chained, when each is; such blocks come first


class Fields(NamedTuple):
    """Who took part in contests. Sides are in order, from the first contest's best."""

    items: np.ndarray  # by member
    shares: np.ndarray  # by member
    sides: np.ndarray  # by member
    has_next: np.ndarray  # by side: whether its contest has another behind it
    leads: np.ndarray  # by side: 1 over the number of sides from it to the last


def _is_dense(solver: str, n_items: int, n_factored: int) -> bool:
    check_choice("solver", solver, SOLVERS)
    if solver == "auto":
        return n_factored <= (DENSE_LIMIT if n_factored == n_items else _DENSE_LIMIT_WITH_MORE)
    if solver == "dense":
        require_memory(8 * n_factored**2, "The dense solver", "Use solver='sparse'.")
    return solver == "dense"


@dataclass(frozen=True, eq=False)
class Network:
    """A design matrix, with the map between its padded arrays and plain ones.

    Arrays that a compiled kernel will see are padded, and those with many rows are on a device.
    """

    design: Design
    components: Components
    first: np.ndarray
    second: np.ndarray | None  # None for contests
    blocks: tuple[Block, ...]
    lengths: tuple[int, ...]  # padded: of the levels, and then of each block
    mesh: Mesh | None = None  # that the rows are split over
    is_padded: bool = True

    def __getstate__(self) -> dict[str, Any]:
        """JAX would unpickle float64 as float32, and devices do not pickle at all."""
        return vars(self) | {"design": jax.device_get(self.design), "mesh": None}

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
        mesh: Mesh | None = None,
        wide: bool = True,
    ) -> "Network":
        """Return the network of pairs, whose rows must be sorted by `first`.

        `like` is a network with the same rows, whose components, layout and device arrays are
        reused. `wide` says that solves will have several columns.
        """
        only_pairs = len(blocks) == 1 and blocks[0].is_pairs
        n_factored = n_items if only_pairs else n_items + sum(block.size for block in blocks)
        dense = _is_dense(solver, n_items, n_factored)
        if like is None or like.design.dense != dense:
            like = _of_pairs(first, second, n_items, dense, mesh, wide)
        return like._with_blocks(blocks, only_pairs)

    @classmethod
    @float64
    def of_contests(
        cls,
        fields: Fields,
        components: Components,
        blocks: Sequence[Block] = (),
        solver: str = "auto",
    ) -> "Network":
        """Return the network of contests. `blocks` have an entry for each member."""
        n_items = len(components.labels)
        couplings = np.sum(1 / fields.leads)
        if solver == "auto" and couplings > _MOST_COUPLINGS:
            solver = "sparse"
        dense = _is_dense(solver, n_items, n_items + sum(block.size for block in blocks))
        if dense:
            require_memory(12 * couplings, "The dense solver", "Use solver='sparse'.")
            arrays, length = fields._replace(has_next=1.0 * fields.has_next), n_items
        else:
            length = bucket(n_items)
            members = padded(fields.items), padded(fields.shares), padded(fields.sides)
            arrays = Fields(*members, padded(1.0 * fields.has_next), padded(fields.leads, fill=1))
        design: Design = ContestDesign(
            first=arrays.items,
            second=None,
            components=_component_labels(components, length),
            size=length,
            dense=dense,
            sides=arrays.sides,
            shares=arrays.shares,
            has_next=arrays.has_next,
            leads=arrays.leads,
        )
        device = device_for(len(fields.items))
        if not dense and (len(fields.items) > _FEW_ROWS or is_accelerator(device)):
            with working_on(device):
                design = send(replace(design, accelerated=is_accelerator(device)), None, -1)
        network = cls(design, components, fields.items, None, (), (length,), None, not dense)
        return network._with_blocks(blocks, only_pairs=False)

    def _with_blocks(self, blocks: Sequence[Block], only_pairs: bool) -> "Network":
        lengths = [self.lengths[0], *(self._padded_length(block.size) for block in blocks)]
        if only_pairs and self.is_padded:  # no more than the rows, so they need bring no new shape
            lengths[1] = bucket(len(self.first))
        entries = [
            Entry(self._pad_rows(index.astype(np.int32)) + np.int32(start), self._pad_value(value))
            for block, start in zip(blocks, np.cumsum(lengths), strict=False)
            for index, value in block.entries
        ]
        owners = None
        if blocks and blocks[0].owners is not None:
            owners = padded(blocks[0].owners.astype(np.int32), lengths[1], fill=self.n_items - 1)
        chained = [n for n, x in zip(lengths[1:], blocks, strict=True) if x.times is not None]
        design = replace(
            self.design,
            n_chained=sum(chained),
            entries=self.send(tuple(entries)),
            owners=self.send(owners, by_row=False),
            meetings=None,
            size=sum(lengths),
            only_pairs=only_pairs,
            anchored=False,
        )
        return replace(self, design=design, blocks=tuple(blocks), lengths=tuple(lengths))

    def with_prior(self, meetings: np.ndarray | None, anchored: bool) -> "Network":
        """Adapt the network to a prior that ties opponents, or whose precision varies by item."""
        sent = None if meetings is None else self.send_rows(meetings)
        return replace(self, design=replace(self.design, meetings=sent, anchored=anchored))

    @property
    def n_items(self) -> int:
        return len(self.components.labels)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of levels, and then the size of each block, without padding."""
        return self.n_items, *(block.size for block in self.blocks)

    @property
    def is_on_host(self) -> bool:
        return not isinstance(self.design.components, jax.Array)

    def _padded_length(self, size: int) -> int:
        if not self.is_padded:
            return size
        return matrix_size(size) if self.design.dense else bucket(size)

    def _pad_rows(self, values: np.ndarray, fill: float = 0) -> np.ndarray:
        return padded(values, fill=fill) if self.is_padded else values

    def _pad_value(self, value: Any) -> Any:
        """Pad an entry's values. Most are ±1, which float32 holds exactly in half the memory."""
        value = np.asarray(value, float)
        if np.array_equal(np.sign(value), value):
            value = value.astype(np.float32)
        return self._pad_rows(value) if value.ndim else value

    def of_levels(self) -> "Network":
        """Return the network of the items' levels alone, with one prior precision."""
        design = replace(self.design.of_few_levels(), anchored=False)
        return replace(self, design=design, blocks=(), lengths=self.lengths[:1])

    @float64
    def send(self, tree: Any, by_row: bool = True) -> Any:
        """Put more arrays where the design is. On a mesh, those that are `by_row` are split."""
        if self.is_on_host:
            return tree
        with working_on(device_of([self.design.components])):
            return send(tree, self.mesh, len(self.design.first) if by_row else -1)

    @float64
    def send_rows(self, values: np.ndarray, fill: float = 0) -> Any:
        """Pad a value for each row, and send it."""
        if self.design.accelerated and self.mesh is None and values.ndim == 1 and not fill:
            return padded_on_device(values)
        return self.send(self._pad_rows(values, fill))

    def spread(self, batch: np.ndarray) -> Any:
        """Share a batch of columns among the devices, unless they share the rows already, or the
        network was too small for them.
        """
        is_left_behind = device_of([self.design.components]) != usable_devices()[0]
        return batch if self.mesh is not None or is_left_behind else spread(batch)

    def pad(self, values: np.ndarray) -> np.ndarray:
        """Spread the unknowns, along the first axis, over their padded places."""
        if not self.is_padded:
            return values
        if not self.blocks:
            return padded(values, self.lengths[0])
        parts = np.split(values, np.cumsum(self.sizes)[:-1])
        return np.concatenate([padded(*pair) for pair in zip(parts, self.lengths, strict=True)])

    def unpad(self, values: Any, lengths: Sequence[int] | None = None) -> np.ndarray:
        """Undo `pad`, or a padding to other `lengths`."""
        values = np.asarray(values)
        if not self.blocks:
            return values[: self.n_items]
        parts = np.split(values, np.cumsum(lengths or self.lengths)[:-1])
        return np.concatenate([part[:n] for part, n in zip(parts, self.sizes, strict=True)])


def _component_labels(components: Components, length: int) -> np.ndarray:
    n_items = len(components.labels)
    labels = padded(components.labels, length)
    labels[n_items:] = np.arange(n_items, length)  # each level of padding is on its own
    return labels


def _of_pairs(
    first: np.ndarray,
    second: np.ndarray,
    n_items: int,
    dense: bool,
    mesh: Mesh | None,
    wide: bool,
) -> Network:
    """Return the network of the items' levels, on the host or device that suits its size."""
    if dense and mesh is None and len(first) <= _FEW_ROWS:
        components = Components.of(first, second, n_items)
        design = Design(first, second, components.labels, size=n_items)
        return Network(design, components, first, second, (), (n_items,), is_padded=False)

    length = matrix_size(n_items) if dense else bucket(n_items)
    device = device_for(max(len(first), length**2 if dense else length))
    accelerated = is_accelerator(device if mesh is None else mesh.devices.flat[0])
    layout: AnyLayout | None = None
    ends: Any
    if dense or mesh is not None:  # a layout is by item, and would put all rows on every device
        ends, components = (padded(first), padded(second)), Components.of(first, second, n_items)
    elif accelerated:
        ends = _accelerated.send_ends(first, second, length)
        layout, components = _accelerated.explore(first, second, ends, n_items)
    else:
        ends = padded_end(first, n_items), padded_end(second, n_items)
        # Out of cache, columns are solved one at a time.
        layout, components = _explore(first, second, n_items, ends, wide and length <= IN_CACHE)
    labels = _component_labels(components, length)
    design = Design(ends[0], ends[1], labels, layout=layout, size=length, dense=dense)
    if accelerated or mesh is not None or max(len(first), length) > _FEW_ROWS:
        with working_on(device):
            design = send(replace(design, accelerated=accelerated), mesh, len(ends[0]))
    return Network(design, components, first, second, (), (length,), mesh)


def _explore(
    first: np.ndarray, second: np.ndarray, n_items: int, ends: Any, wide: bool
) -> tuple[AnyLayout, Components]:
    """Return the layout that suits the network on a CPU, and its connected components."""
    components, order = if_shallow(first, second, n_items), None
    if components is not None and not wide:
        return build_tiles(first, second, n_items, ends), components
    if components is not None and (table := as_bipartite(first, second, n_items)):
        return table, components
    links = link_matrices(first, second, n_items)
    if components is None:
        components, order = order_along(first, *links)
    return build_layout(*links, order), components
