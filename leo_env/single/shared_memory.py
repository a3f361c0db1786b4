"""Noticing a user's function that has a memory, and that several worlds call in turn."""

import contextlib
import pickle
import warnings
import weakref
from collections.abc import Iterator
from typing import Any

_WATCHED_SLOTS = 20  # of an episode, since looking at a function's state takes time
_last_caller: dict[str, tuple[int, weakref.ref[Any]]] = {}


@contextlib.contextmanager
def noticing_shared_memory(function: Any, role: str, episode: Any) -> Iterator[None]:
    """Around one call. It warns if the call changed what another world's last call had left."""
    last_function, last_episode = _last_caller.get(role, (0, lambda: None))
    _last_caller[role] = id(function), weakref.ref(episode)
    is_shared = last_function == id(function) and last_episode() not in (None, episode)
    if not (is_shared and 1 < episode.satellite.queues.slot <= _WATCHED_SLOTS):
        yield
        return
    before = _state_of(function)
    yield
    if _state_of(function) != before:
        advice = "give each world an object of its own"
        if role == "reward":
            advice += ", or in a vector environment keep a memory for each SlotOutcome.world"
        warnings.warn(
            f"several worlds share one {role} function, which changes as it is called. If it "
            f"remembers anything of a world, they get each other's: {advice}",
            stacklevel=1,
        )


def _state_of(function: Any) -> list[bytes]:
    """Its object's attributes, and the variables outside it that it uses."""
    owner = getattr(function, "__self__", function)
    values = [*getattr(owner, "__dict__", {}).values()]
    if code := getattr(function, "__code__", None):
        values += [function.__globals__.get(name) for name in code.co_names]
        values += [*(function.__defaults__ or ())]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # it has no value yet
                values.append(cell.cell_contents)
    state = []
    for value in values:
        with contextlib.suppress(Exception):  # what cannot be pickled is not compared
            state.append(pickle.dumps(value))
    return state
