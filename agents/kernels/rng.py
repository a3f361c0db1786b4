"""Random numbers inside kernels: SplitMix64, whose whole state is one word of an agent's memory."""

import numpy as np

from leo_env.fast import Struct, kernel


class Rng(Struct):
    state: int


def make_rng(*seed: int) -> Rng:
    return Rng(state=np.random.SeedSequence(seed).generate_state(1, np.uint64).view(np.int64)[0])


@kernel
def uniform(rng: Rng) -> float:
    """A number from 0 up to 1."""
    word = np.uint64(rng.state) + np.uint64(0x9E3779B97F4A7C15)
    rng.state = np.int64(word)  # type: ignore[assignment]
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((word ^ (word >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
