"""The random streams of a seed. Neuron i of seed S has `SeedSequence(S, spawn_key=(i,))`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Those of `SeedSequence`, whose results NumPy promises never to change.
_MIX_START, _MIX_STEP, _LEFT, _RIGHT = 0x43B0D7E5, 0x931E8875, 0xCA01F9DD, 0x4973F715
_OUT_START, _OUT_STEP = 0x8B51F9DD, 0x58F38DED
_ONE_WORD = 1 << 32
# For fewer neurons, NumPy's own way is the faster.
_FEW = 4


def generator(seed: int, *key: int) -> np.random.Generator:
    """Return random numbers that depend on no others."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def _hashed(values: NDArray[Any], start: int, step: int, turns: range) -> NDArray[Any]:
    before, after = (
        np.array([start * step ** (turn + later) % _ONE_WORD for turn in turns], np.uint32)
        for later in (0, 1)
    )
    values = (values ^ before) * after
    return values ^ values >> 16


def seeds_of(seed: int, indices: range) -> NDArray[np.int64]:
    """Return for each neuron the four words that its generator is seeded with."""
    if indices.stop > _ONE_WORD or len(indices) < _FEW:
        sequences = (np.random.SeedSequence(seed, spawn_key=(index,)) for index in indices)
        return np.array([each.generate_state(4, np.uint64) for each in sequences]).view(np.int64)
    # The seed alone takes 16 turns of the hash, and an index is mixed into its pool after those.
    keys = _hashed(np.array(indices, np.uint32)[:, None], _MIX_START, _MIX_STEP, range(16, 20))
    pools = np.random.SeedSequence(seed).pool * np.uint32(_LEFT) - keys * np.uint32(_RIGHT)
    halves = _hashed(np.tile(pools ^ pools >> 16, 2), _OUT_START, _OUT_STEP, range(8))
    return halves.astype("<u4").view("<i8").astype(np.int64)
