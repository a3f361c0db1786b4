"""What callers pass to any environment: seeds, the render mode and actions."""

import operator
from collections.abc import Sized
from typing import Any

import numpy as np

from leo_env.compiled.arrays import as_floats
from leo_env.errors import InputError
from leo_env.single import loop


def episode_seed(seed: int | None, rng: np.random.Generator) -> int:
    """The seed given, or one drawn from above the seeds that are kept for evaluation."""
    return int(rng.integers(1_000_000, 2**62)) if seed is None else int(seed)


def checked_first_seed(first_seed: Any) -> int:
    if not (isinstance(first_seed, int | np.integer) and first_seed >= 0):
        raise InputError(f"first_seed is {first_seed!r}, but must be a whole number from 0")
    return int(first_seed)


def worlds_to_reset(seed: Any, options: dict[str, Any] | None, count: int) -> dict[int, int | None]:
    """From the arguments of a vector environment's `reset`: the worlds, each with its seed."""
    if seed is None or isinstance(seed, int | np.integer):
        seed = [None if seed is None else int(seed) + row for row in range(count)]
    if not isinstance(seed, Sized):
        raise InputError(f"seed is {seed!r}, but must be a whole number, or a list of them")
    seeds: Any = seed
    if len(seed) != count:
        raise InputError(f"{len(seed)} seeds were given for {count} worlds")
    chosen = np.asarray((options or {}).get("reset_mask", np.ones(count, bool)))
    if chosen.shape != (count,) or not np.isin(chosen, (0, 1)).all():
        raise InputError(f"reset_mask must be true or false for each of {count} worlds")
    return {
        row: None if seeds[row] is None else operator.index(seeds[row])
        for row in np.flatnonzero(chosen).tolist()
    }


def plain_seed(seed: Any) -> Any:
    """Gymnasium refuses NumPy's whole numbers."""
    return int(seed) if isinstance(seed, np.integer) else seed


def check_render_mode(render_mode: str | None) -> str | None:
    if render_mode not in (None, "rgb_array"):
        raise InputError(f"render_mode is {render_mode!r}, but must be None or 'rgb_array'")
    return render_mode


def power_matrix(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A slot action as kernels take it."""
    try:
        matrix = as_floats(action).copy()
    except (TypeError, ValueError):
        raise InputError(f"the action must be an array of numbers, not {action!r}") from None
    if matrix.shape != shape:
        raise InputError(f"the action has shape {matrix.shape}, but must have {shape}")
    if not loop.is_finite(matrix):
        raise InputError("the action holds a value that is not finite")
    return matrix
