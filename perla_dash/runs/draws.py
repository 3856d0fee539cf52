"""The draws that a run has kept so far: immutable, so any thread may read them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perla_dash.models.quantities import Draws


class Chunk(NamedTuple):
    """Draws of all chains (chains x draws x shape) at some iteration counts."""

    iterations: np.ndarray
    arrays: Draws

    def where(self, wanted: np.ndarray) -> "Chunk":
        """Only some of the draws. Dropping the first ones, as every slice does, copies nothing."""
        if wanted.all():
            return self
        first = int(wanted.argmax())
        if wanted[first:].all():
            arrays = {name: array[:, first:] for name, array in self.arrays.items()}
        else:
            arrays = {name: array.compress(wanted, axis=1) for name, array in self.arrays.items()}
        return Chunk(self.iterations[wanted], arrays)


@dataclass(frozen=True)
class KeptDraws:
    """Evenly spaced draws: those after iteration `dropped` that are multiples of `thin`."""

    chunks: tuple[Chunk, ...] = ()
    thin: int = 1

    def __len__(self) -> int:
        return sum(len(chunk.iterations) for chunk in self.chunks)

    def extended(self, new: Chunk, dropped: int, thin: int) -> "KeptDraws":
        """With `new` added, and without what is no longer to be kept."""
        chunks = (
            chunk
            if thin == self.thin and chunk is not new and chunk.iterations[0] > dropped
            else chunk.where((chunk.iterations > dropped) & (chunk.iterations % thin == 0))
            for chunk in (*self.chunks, new)
        )
        return KeptDraws(tuple(chunk for chunk in chunks if len(chunk.iterations)), thin)

    def joined(self, most: int | None = None) -> Chunk:
        """All the draws in one chunk, or at most `most` a chain, evenly spaced."""
        step, count = 1, len(self)
        while most is not None and count > most * step:
            step *= 2
        chunks = [chunk.where(chunk.iterations % (self.thin * step) == 0) for chunk in self.chunks]
        if len(chunks) == 1 and all(a.flags.c_contiguous for a in chunks[0].arrays.values()):
            return chunks[0]
        return Chunk(
            np.concatenate([chunk.iterations for chunk in chunks]),
            {
                name: np.concatenate([chunk.arrays[name] for chunk in chunks], axis=1)
                for name in chunks[0].arrays
            },
        )

    def compacted(self) -> "KeptDraws":
        """The same draws in one chunk, so that later readers share one copy."""
        return KeptDraws((self.joined(),), self.thin)
