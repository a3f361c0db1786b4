"""What a vector environment shows a learner that puts a value on queues."""

from collections.abc import Sequence

import numpy as np

from leo_env.single.episode import Episode
from leo_env.single.prospects import Prospects, prospects_of


class ForCritics:
    _episodes: list[Episode]

    def backlogs(self) -> list[np.ndarray]:
        """Each world's queues after the service of the last slot of `play` or `rehearse`.

        A terminal's row holds its bursts, its bits, its first burst's wait in slots, and the bits
        in its first one, two and three bursts. Five columns follow for each class: the bursts that
        expire with the slot; the bursts and the bits that outlast it; and for the first of those,
        the bits to send until it ends, and the slots that it has left.
        """
        return [episode.world.backlog.copy() for episode in self._episodes]

    def terminals(self, rows: Sequence[int] | None = None) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each world, or these: its terminals' beam-to-beam gains and nominal bits a slot."""
        rows = range(len(self._episodes)) if rows is None else rows
        return [self._episodes[row].describe_terminals() for row in rows]

    def prospects(self, row: int) -> Prospects:
        """The queues that one world's slot could leave. It is for `agents`, and not public."""
        return prospects_of(self._episodes[row].world)

    def set_bit_worth(self, row: int, worth: np.ndarray) -> None:
        """Weigh one world's `per_edge` rewards of this slot by these, one for each terminal.

        `backlog` then has what the slot leaves. Both are for `agents`, and not public.
        """
        world = self._episodes[row].world
        world.edge_reward.bit_worth = np.broadcast_to(worth, len(world.backlog)).astype(float)
        world.stop_slot = world.satellite.queues.slot + 1

    def backlog(self, row: int) -> np.ndarray:
        return self._episodes[row].world.backlog.astype(np.float32)
