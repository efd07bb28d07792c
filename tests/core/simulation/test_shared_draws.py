"""Shared draws are those of a generator of one's own, whoever asked before."""

from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import pytest

from esbt.core.simulation import shared_draws
from esbt.core.simulation.shared_draws import Substream, shared_blocks


def draw(rng, size):
    # An odd number of 32-bit draws leaves half a word in the generator's state.
    return rng.integers(1000, size=size, dtype=np.int32), rng.random(size)


def assert_is_own_stream(seed, child, size, count):
    rng = np.random.default_rng(np.random.SeedSequence(seed).spawn(2)[child])
    for block in islice(shared_blocks(draw, Substream(seed, child), size), count):
        np.testing.assert_array_equal(block, draw(rng, size))


def test_blocks_do_not_depend_on_what_was_drawn_before():
    for seed, child, size, count in [(0, 0, 7, 2), (0, 0, 7, 5), (0, 1, 7, 3), (1, 0, 7, 3)]:
        assert_is_own_stream(seed, child, size, count)
        assert_is_own_stream(seed, child, size + 2, count)


def test_a_block_is_drawn_once_and_cannot_be_changed():
    first, second = (next(shared_blocks(draw, Substream(5, 0), 3)) for _ in range(2))
    assert first is second
    with pytest.raises(ValueError, match="read-only"):
        first[0][0] = 1


def test_threads_get_their_own_streams_from_a_store_that_overflows(monkeypatch):
    monkeypatch.setattr(shared_draws, "MOST_BYTES", 10_000)
    monkeypatch.setattr(shared_draws, "_MOST_OF_ONE_STREAM", 5000)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda turn: assert_is_own_stream(turn % 4, 0, 11, 8), range(24)))
    assert 0 < shared_draws._store.num_bytes <= 10_000
