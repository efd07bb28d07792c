"""Random draws that do not depend on the data, made once for all who ask with the same seed.

The desks of a book mostly have the same number of days, level and seed, and so the same draws.
Sharing them changes no result: a block is a function of the seed and of its arguments alone.
"""

import collections
import itertools
import os
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from esbt.utils.arrays import read_only

Block: TypeAlias = tuple[NDArray[Any], ...]

MOST_BYTES = 24_000_000
_MOST_OF_ONE_STREAM = MOST_BYTES // 2  # so that a long stream does not push out its own start
_OVERHEAD = 1000  # bytes for a block's key, state and array headers


class Substream(NamedTuple):
    """The random numbers of ``SeedSequence(seed).spawn(...)[child]``."""

    seed: int
    child: int

    def generator(self) -> np.random.Generator:
        """A generator at the start of the stream."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.child,)))


class _Drawn(NamedTuple):
    block: Block
    state_after: Mapping[str, Any]
    num_bytes: int


class _Store:
    """The blocks that were used most recently, up to `MOST_BYTES`. Threads may share it."""

    def __init__(self) -> None:
        self._kept: collections.OrderedDict[Hashable, _Drawn] = collections.OrderedDict()
        self._lock = threading.Lock()
        self.num_bytes = 0

    def get(self, key: Hashable) -> _Drawn | None:
        with self._lock:
            if found := self._kept.get(key):
                self._kept.move_to_end(key)
            return found

    def add(self, key: Hashable, drawn: _Drawn) -> None:
        with self._lock:
            if self._kept.setdefault(key, drawn) is drawn:
                self.num_bytes += drawn.num_bytes
            while self.num_bytes > MOST_BYTES:
                self.num_bytes -= self._kept.popitem(last=False)[1].num_bytes


_store = _Store()


def _start_afresh() -> None:
    global _store
    _store = _Store()


if hasattr(os, "register_at_fork"):  # another thread may hold the lock as a worker is forked
    os.register_at_fork(after_in_child=_start_afresh)


def shared_blocks(
    draw: Callable[..., Block], stream: Substream, *arguments: Hashable
) -> Iterator[Block]:
    """What ``draw(rng, *arguments)`` gives, call after call with one generator. It is read-only."""
    rng, state, num_bytes = None, None, 0
    for number in itertools.count():
        key = draw, stream, arguments, number
        if (drawn := _store.get(key)) is None:
            rng = rng or stream.generator()
            if state is not None:  # the blocks before this one may have come from the store
                rng.bit_generator.state = state
            block = tuple(map(read_only, draw(rng, *arguments)))
            size = _OVERHEAD + sum(array.nbytes for array in block)
            drawn = _Drawn(block, rng.bit_generator.state, size)
            if num_bytes + size <= _MOST_OF_ONE_STREAM:
                _store.add(key, drawn)
        state, num_bytes = drawn.state_after, num_bytes + drawn.num_bytes
        yield drawn.block
