"""Arrays that differ from node to node, kept as rows with the nodes side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jax import lax
from jaxtyping import Array, Shaped

from growth.arrays import Index
from growth.numerics.nodewise.kernels import store
from growth.numerics.primitives import places

_WHOLE_ROWS = lax.GatherDimensionNumbers((1,), (0,), (0,))


@dataclass(frozen=True, eq=False)
class Block:
    array: Shaped[Array, "row node"]
    # If the rows are copies: the values that they come from, and their places in those end to end.
    copies: tuple[Sequence[Any], Index] | None = None

    @cached_property
    def stored(self) -> Shaped[Array, "row node"]:
        return store(self.array)


@dataclass(frozen=True, eq=False)
class Rows:
    """An array whose entries are rows of a block. Reshaping and indexing change `index` alone."""

    block: Block
    index: Index

    @classmethod
    def of(cls, array: Shaped[Array, "*shape node"]) -> "Rows":
        index = places(array.shape[:-1])
        return cls(Block(lax.reshape(array, (index.size, array.shape[-1]))), index)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.index.shape

    @property
    def size(self) -> int:
        return self.index.size

    @property
    def nodes(self) -> int:
        return self.block.array.shape[1]

    @property
    def is_consecutive(self) -> bool:
        return bool((np.diff(self.index.ravel()) == 1).all())

    @cached_property
    def flat(self) -> Shaped[Array, "entry node"]:
        if not self.is_consecutive:
            return take(self.block.stored, self.index)
        first = int(self.index.flat[0]) if self.size else 0
        return lax.slice_in_dim(self.block.array, first, first + self.size)

    @property
    def array(self) -> Shaped[Array, "*shape node"]:
        return lax.reshape(self.flat, (*self.shape, self.nodes))


def take(array: Shaped[Array, "row node"], rows: Index) -> Shaped[Array, "entry node"]:
    index = rows.reshape(-1, 1).astype(np.int32)
    return lax.gather(array, index, _WHOLE_ROWS, (1, array.shape[1]), mode="promise_in_bounds")
