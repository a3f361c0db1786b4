"""The limits, which hold for every allocation, whoever made it."""

import math

from leo_env.allocation.allocation import enforce, receiver_load, total_power_w
from leo_env.allocation.precoding import enforce_precoded, precoded_load
from leo_env.compiled.kernel import kernel
from leo_env.errors import NotFiniteError
from leo_env.satellite import stages
from leo_env.satellite.state import Satellite


@kernel
def enforce_limits(satellite: Satellite) -> None:
    """(8b) to (8e). (8f) and (8g) hold by construction: a beam is aimed at one terminal."""
    a, precoder = satellite.allocation, satellite.precoder
    # Not `math.isfinite`, which subtracts a sum from itself: a kernel may reorder that to zero.
    if not abs(total_power_w(a)) < math.inf:
        raise NotFiniteError
    if precoder.kind:
        satellite.cut_w = enforce_precoded(precoder, a) + satellite.beamless_w
        for r in range(len(satellite.receiver_load)):
            satellite.receiver_load[r] = precoded_load(precoder, a, r)
    else:
        satellite.cut_w = enforce(a) + satellite.beamless_w
        for r in range(len(satellite.receiver_load)):
            satellite.receiver_load[r] = receiver_load(a, r)
    satellite.beamless_w = 0.0


@kernel
def settle_allocation(satellite: Satellite) -> None:
    """The stage READY."""
    enforce_limits(satellite)
    satellite.stage = stages.OWN_LINK if satellite.has_own_link else stages.ENFORCED
