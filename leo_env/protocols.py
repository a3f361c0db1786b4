"""What a user may plug in. A class need not inherit from these: it only needs the method.

Each but a `Link` may also have `reset(seed)`, which is called before every episode.
"""

from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

if TYPE_CHECKING:
    from leo_env.constellation.attachment.offer import Offer
    from leo_env.satellite.scheduling import Slot
    from leo_env.satellite.slots import Slots


@runtime_checkable
class Scheduler(Protocol):
    """Decides a satellite's whole slot, in physical units."""

    def schedule(self, slot: "Slot") -> tuple[Any, Any]:
        """Return the rows to serve, and their watts on each channel."""


@runtime_checkable
class BatchScheduler(Protocol):
    """Decides many slots at once. One object serves every world and satellite."""

    def schedule_batch(self, slots: "Slots") -> Any:
        """Return watts, shaped (batch, rows, channels)."""


@runtime_checkable
class Link(Protocol):
    """Replaces the built-in SINR and rate. Its result must depend on its arguments alone."""

    def rates_bps(self, slots: "Slots", power_w: np.ndarray) -> Any:
        """Return each row's rate, (batch, rows), for the watts after enforcement."""


@runtime_checkable
class Agent(Protocol):
    """Plays a Gymnasium environment: the one that its `env_id` and `env_options` name, if any."""

    def act(self, observation: dict[str, np.ndarray]) -> Any:
        """Return a member of that environment's action space."""


@runtime_checkable
class BatchAgent(Protocol):
    """An `Agent` that can also decide for many worlds in one call."""

    def act_batch(self, observations: dict[str, np.ndarray]) -> Any:
        """Return an action for each world."""


@runtime_checkable
class Attachment(Protocol):
    """Chooses each terminal's satellite, one at a time or, with `attach(round)`, all at once."""

    def choose(self, offer: "Offer") -> Any:
        """Return the row of the candidate to take."""

    @classmethod
    def __subclasshook__(cls, other: type) -> Any:
        if cls is Attachment and (hasattr(other, "choose") or hasattr(other, "attach")):
            return True
        return NotImplemented
