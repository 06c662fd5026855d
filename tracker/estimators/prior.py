"""The solver's parameters: named blocks with Gaussian priors and bounds, laid out as one vector."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.numeric import Floats

ANCHOR_BLOCKS = ("anchor_offset", "anchor_x", "anchor_y", "anchor_z")
"""These have a value for each anchor. The last three move it from where the legs begin."""

_VECTORS = (*ANCHOR_BLOCKS, "loss")


class Block(NamedTuple):
    """The Gaussian prior of one parameter, or of one for each anchor, with its bounds."""

    mean: float | Floats
    sd: float | Floats
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True)
class Prior:
    """Blocks as one vector. The `scalars` come first, by the names that `with_values` takes."""

    scalars: list[str]
    columns: dict[str, slice]
    mean: Floats
    sd: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, blocks: Mapping[str, Block]) -> "Prior":
        """A deviation of 0 holds a value all but fixed."""
        scalars, columns, parts = [n for n in blocks if n not in _VECTORS], {}, []
        for name in (*scalars, *(n for n in _VECTORS if n in blocks)):
            parts.append(np.column_stack(np.broadcast_arrays(*blocks[name])))
            stop = sum(map(len, parts))
            columns[name] = slice(stop - len(parts[-1]), stop)
        mean, sd, low, high = np.vstack(parts).T
        return cls(scalars, columns, mean.clip(low, high), np.maximum(sd, 1e-4), low, high)

    def extended(self, name: str, block: Block) -> "Prior":
        """With more values at the end. They join the block `name` if that is the last one."""
        more, own = Prior.of({name: block}), self.columns.get(name, slice(len(self.mean), None))
        mean, *others = (
            np.r_[getattr(self, v), getattr(more, v)] for v in ("mean", "sd", "low", "high")
        )
        return Prior(
            self.scalars, self.columns | {name: slice(own.start, len(mean))}, mean, *others
        )
