"""The search over precoded beams. The power rule knows no precoder, so it tries watts themselves.

Each beam has a terminal, a ceiling on each channel, and a target: the rate that ends one of its
bursts. After a move the precoder is worked out, and each beam is turned towards its target.
Powers are in units of the cap.
"""

import math

import numpy as np

from agents.baselines.search import cost
from agents.baselines.search.cost import Search
from agents.kernels.edge_value import burst_nats, rows_in_use
from agents.kernels.rng import uniform
from leo_env.fast import (
    Allocation,
    Floats,
    Floats2,
    Ints,
    Observation,
    Precoder,
    Struct,
    enforce_precoded,
    kernel,
    spread_precoded,
    unsquash,
)
from leo_env.fast import columns as o

_TRIES_A_MOVE = 15  # a try here takes about that share of the time of a move over plain beams
_TARGET_MARGIN = 1.03  # the other beams move too, and a hair short would cost a whole slot
_LEAST_CEILING = 0.05
_USUAL_SHARE = 0.7  # of a lone beam's rate, that one among others carries


class Beams(Struct):
    candidate: Ints
    target_nats: Floats
    ceiling: Floats2
    power: Floats2  # as it is asked for


class PrecodedSearch(Struct):
    search: Search
    allocation: Allocation
    precoder: Precoder
    margin: float
    floor: Floats2  # these three are the candidates'
    field: Floats2
    exposure_field: Floats2
    trial: Beams
    best: Beams
    nats: Floats  # that each beam of the trial carries


def make_beams(beams: int, channels: int) -> Beams:
    by_edge = {name: np.zeros((beams, channels)) for name in ("ceiling", "power")}
    return Beams(candidate=np.zeros(beams), target_nats=np.zeros(beams), **by_edge)


@kernel
def plan_slot(state: PrecodedSearch, seen: Observation) -> None:
    """The plan ends in `best`."""
    search, a, trial = state.search, state.allocation, state.trial
    candidates, channels = rows_in_use(seen.terminals), len(seen.channels)
    cost.weigh_candidates(search, seen, candidates)
    a.used, search.best = min(candidates, len(seen.beams)), -math.inf
    trial.ceiling[:], trial.power[:] = 0.0, 0.0
    for c in range(candidates):
        usual_nats = _USUAL_SHARE * search.model.nominal_nats[c] * a.max_channels / channels
        left = cost.remaining_latency(search, seen, c, usual_nats)
        search.worth[c] = search.model.unserved_latency[c] - left
    for b in range(a.used):
        for k in range(a.max_channels):
            trial.ceiling[b, (b * a.max_channels + k) % channels] = 1.0
        _aim(state, seen, b, cost.next_candidate(search, seen, search.worth[:candidates]))
    _keep_if_better(state, seen)
    for _ in range(_TRIES_A_MOVE * search.moves):
        if _move(state, seen, int(uniform(search.rng) * a.used), candidates):
            _keep_if_better(state, seen)


@kernel
def _move(state: PrecodedSearch, seen: Observation, b: int, candidates: int) -> bool:
    """Change one thing of beam b. Returns whether anything did change."""
    trial, rng, kind = state.trial, state.search.rng, uniform(state.search.rng)
    if kind < 0.65:
        c = _idle_candidate(state, candidates)
        if c < 0:
            return False
        _aim(state, seen, _beam_to_turn(state, b, c), c)
    elif kind < 0.8:
        column = o.FIRST + int(3 * uniform(rng)) if uniform(rng) < 0.6 else o.BACKLOG
        target_nats = _nats_to_send(state, seen, trial.candidate[b], column)
        if target_nats == trial.target_nats[b]:
            return False
        trial.target_nats[b] = target_nats
    elif kind < 0.9 or len(seen.channels) == 1:
        ceiling = min(1.3 * _LEAST_CEILING ** (uniform(rng) ** 2), 1.0)
        _set_ceiling(trial, b, ceiling if uniform(rng) < 0.85 else 1e-6)
    else:
        _change_channel(state, b, int(uniform(rng) * len(seen.channels)))
    return True


@kernel
def _idle_candidate(state: PrecodedSearch, candidates: int) -> int:
    """The worthiest of a few that are drawn, or −1 if those all have beams."""
    best = -1
    for _ in range(4):
        c, is_idle = int(uniform(state.search.rng) * candidates), True
        for taken in state.trial.candidate[: state.allocation.used]:
            is_idle &= taken != c
        if is_idle and (best < 0 or state.search.worth[c] > state.search.worth[best]):
            best = c
    return best


@kernel
def _beam_to_turn(state: PrecodedSearch, b: int, c: int) -> int:
    """Of b and one other, the one that is worth little or lies in the newcomer's way."""
    chosen, least = state.trial.candidate, math.inf
    for other in (b, int(uniform(state.search.rng) * state.allocation.used)):
        keeps = state.search.worth[chosen[other]] * (1.0 - state.field[c, chosen[other]] ** 2) ** 2
        if keeps < least:
            b, least = other, keeps
    return b


@kernel
def _aim(state: PrecodedSearch, seen: Observation, b: int, c: int) -> None:
    state.trial.candidate[b] = c
    state.trial.target_nats[b] = _nats_to_send(state, seen, c, o.BACKLOG)
    _set_ceiling(state.trial, b, 1.0)


@kernel
def _nats_to_send(state: PrecodedSearch, seen: Observation, c: int, column: int) -> float:
    nats = burst_nats(seen) * unsquash(seen.terminals[c, column])
    return nats * (_TARGET_MARGIN + state.search.spare)


@kernel
def _set_ceiling(trial: Beams, b: int, ceiling: float) -> None:
    """On the channels that the beam holds. One next to nothing switches it off, and keeps them."""
    for m in range(trial.ceiling.shape[1]):
        if trial.ceiling[b, m] > 0.0:
            trial.ceiling[b, m] = trial.power[b, m] = ceiling


@kernel
def _change_channel(state: PrecodedSearch, b: int, m: int) -> None:
    """Leave it or take it. A beam keeps at least one channel, and holds no more than it may."""
    trial, held, other = state.trial, 0, m
    for k, ceiling in enumerate(trial.ceiling[b]):
        held += ceiling > 0.0
        if ceiling > 0.0 and uniform(state.search.rng) * held < 1.0:
            other = k
    if trial.ceiling[b, m] == 0.0:
        trial.ceiling[b, m], trial.power[b, m] = trial.ceiling[b, other], trial.power[b, other]
        if held == state.allocation.max_channels:
            trial.ceiling[b, other] = trial.power[b, other] = 0.0
    elif held > 1:
        trial.ceiling[b, m] = trial.power[b, m] = 0.0


@kernel
def _keep_if_better(state: PrecodedSearch, seen: Observation) -> None:
    search, saving = state.search, 0.0
    _point_beams(state)
    _measure(state, seen)
    _follow_targets(state, seen)
    _measure(state, seen)
    for b, c in enumerate(state.trial.candidate[: state.allocation.used]):
        left = cost.remaining_latency(search, seen, c, state.nats[b])
        saving += search.model.unserved_latency[c] - left
    if cost.is_best_so_far(search, saving):
        _copy(state.trial, state.best)
    else:
        _copy(state.best, state.trial)


@kernel
def _point_beams(state: PrecodedSearch) -> None:
    a, precoder, chosen = state.allocation, state.precoder, state.trial.candidate
    for b, c in enumerate(chosen[: a.used]):
        for m in range(a.floor_w.shape[1]):
            a.floor_w[b, m] = state.floor[c, m]
        for other in range(a.used):
            precoder.field[b, other] = state.field[c, chosen[other]]
        for r in range(len(state.exposure_field)):
            precoder.exposure_field[r, b] = state.exposure_field[r, c]


@kernel
def _measure(state: PrecodedSearch, seen: Observation) -> None:
    a, precoder = state.allocation, state.precoder
    overhead_nats = cost.OVERHEAD_SHARE * seen.limits[o.EDGE_OVERHEAD_NATS]
    for index in range(a.power_w.size):
        a.power_w.flat[index] = state.trial.power.flat[index]
    enforce_precoded(precoder, a)
    spread_precoded(precoder, a)
    for b in range(a.used):
        state.nats[b] = 0.0
        for m in range(a.power_w.shape[1]):
            noise = state.margin * (a.floor_w[b, m] + a.interference_w[b, m])
            sinr = precoder.own_gain[b, m] * a.power_w[b, m] / noise
            state.nats[b] += max(math.log1p(sinr) - overhead_nats, 0.0)


@kernel
def _follow_targets(state: PrecodedSearch, seen: Observation) -> None:
    """Scale each beam's SINR to what would carry its target, if the others stood still."""
    trial = state.trial
    overhead_nats = seen.limits[o.EDGE_OVERHEAD_NATS]
    for b in range(state.allocation.used):
        held = 0
        for ceiling in trial.ceiling[b]:
            held += ceiling > 0.0
        wanted = math.expm1(min(trial.target_nats[b] / held + overhead_nats, 50.0))
        reached = math.expm1(state.nats[b] / held + cost.OVERHEAD_SHARE * overhead_nats) + 1e-30
        for m in range(trial.power.shape[1]):
            trial.power[b, m] = min(trial.power[b, m] * wanted / reached, trial.ceiling[b, m])


@kernel
def _copy(source: Beams, out: Beams) -> None:
    for b in range(len(source.candidate)):
        out.candidate[b], out.target_nats[b] = source.candidate[b], source.target_nats[b]
        for m in range(source.power.shape[1]):
            out.ceiling[b, m], out.power[b, m] = source.ceiling[b, m], source.power[b, m]
