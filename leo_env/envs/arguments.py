"""What callers pass to any environment: seeds, the render mode and actions."""

from typing import Any

import numpy as np

from leo_env.errors import InputError
from leo_env.single import loop


def episode_seed(seed: int | None, rng: np.random.Generator) -> int:
    """The seed given, or one drawn from above the seeds that are kept for evaluation."""
    return int(rng.integers(1_000_000, 2**62)) if seed is None else int(seed)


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
        matrix = np.array(action, np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"the action must be an array of numbers, not {action!r}") from None
    if matrix.shape != shape:
        raise InputError(f"the action has shape {matrix.shape}, but must have {shape}")
    if not loop.is_finite(matrix):
        raise InputError("the action holds a value that is not finite")
    return matrix
