"""What other decisions would have delivered in the slot that is open."""

from collections.abc import Callable, Sequence

import numpy as np

from leo_env.compiled.group import Group
from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats3, Floats4, Struct
from leo_env.errors import NotFiniteError
from leo_env.radio.fading import TrueFading
from leo_env.satellite import stages
from leo_env.satellite.batching import LEFT_OUT, Member, set_power
from leo_env.satellite.enforcement import enforce_limits
from leo_env.satellite.transmit import measure_rates, note_arriving_bits


class _Tries(Struct):
    power_w: Floats4
    bits: Floats3
    number: int  # of the one in hand, where they are made one by one


class _Trier(Struct):
    tries: _Tries
    member: Member
    fading: TrueFading


class Tries:
    """Serves the members of a `Batcher`, each with its world's fading."""

    def __init__(self, members: Sequence[Member], fadings: Sequence[TrueFading]) -> None:
        self._tries, self._members = _Tries(), members
        pairs = zip(members, fadings, strict=True)
        triers = [_Trier(tries=self._tries, member=member, fading=own) for member, own in pairs]
        self._group = Group(triers)

    def bits(self, power_w: np.ndarray, measure: Callable[[], None] | None) -> np.ndarray:
        """In flight or on a user's link, `measure` takes all from READY to their bits."""
        tries = self._tries
        tries.power_w, tries.bits = power_w, np.zeros(power_w.shape[:3])
        before = [member.satellite.stage for member in self._members] if measure else []
        try:
            if measure is None:
                self._group.run(_try_all)
                return tries.bits
            for tries.number in range(len(power_w)):
                self._group.run(_allocate)
                measure()
                self._group.run(_note)
        except NotFiniteError:
            raise NotFiniteError.in_slot(self._members[0].satellite.queues.slot) from None
        finally:
            for member, stage in zip(self._members, before, strict=False):
                member.satellite.stage = stage
        return tries.bits

    def measured_bits(self, shape: tuple[int, ...]) -> np.ndarray:
        """(batch, rows): those of the allocations that were last measured."""
        self._tries.bits, self._tries.number = np.zeros((1, *shape)), 0
        self._group.run(_note)
        return self._tries.bits[0]


@kernel
def _try_all(trier: _Trier) -> int:
    tries, member, satellite = trier.tries, trier.member, trier.member.satellite
    k = member.tables.place[member.index]
    for number in range(len(tries.power_w)):
        set_power(member, tries.power_w[number, k], number > 0)
        enforce_limits(satellite)
        measure_rates(satellite, trier.fading)
        note_arriving_bits(satellite, tries.bits[number, k])
    return 0


@kernel
def _allocate(trier: _Trier) -> int:
    tries, member = trier.tries, trier.member
    k = member.tables.place[member.index]
    if k != LEFT_OUT:
        set_power(member, tries.power_w[tries.number, k], tries.number > 0)
        member.satellite.stage = stages.READY
    return 0


@kernel
def _note(trier: _Trier) -> int:
    k = trier.member.tables.place[trier.member.index]
    if k != LEFT_OUT:
        note_arriving_bits(trier.member.satellite, trier.tries.bits[trier.tries.number, k])
    return 0
