"""`local_search`, by `act` in the joint environment or by `schedule(slot)`."""

import numpy as np

from agents.baselines.search import edges, precoded
from agents.baselines.search.cost import Search
from agents.baselines.search.model import make_model
from agents.baselines.search.shortlist import show_shortlist
from agents.kernels.checked import CheckedAgent
from agents.kernels.rng import make_rng
from leo_env import Scenario, Slot
from leo_env.fast import Observation, Shape, make_allocation, make_precoder, resize_limits
from leo_env.fast import columns as o

_CANDIDATES_A_BEAM = 3
_NO_POWER = 1e-5  # of the cap


def _make_search(shape: Shape, seed: int, settings: dict[str, float]) -> Search:
    return Search(
        model=make_model(shape),
        rng=make_rng(seed),
        level=np.zeros(shape.beams, int),
        backlog_cost=np.zeros(shape.candidates),
        worth=np.zeros(shape.candidates),
        overlap=np.zeros(shape.candidates),
        **settings,
    )


class SlotSearch:
    """It sets the watts itself, so it can allow for a margin and a precoder."""

    def __init__(self, settings: dict[str, float]) -> None:
        self._settings = settings
        self.reset(0)

    def reset(self, seed: int) -> None:
        self._seed = seed
        self._seen: Observation | None = None

    def schedule(self, slot: Slot) -> tuple[np.ndarray, np.ndarray]:
        if not len(slot):
            return np.zeros(0, int), np.zeros((0, slot.channels))
        classes = len(slot.scenario.traffic.classes or ())
        candidates = _CANDIDATES_A_BEAM * slot.beams
        shape = Shape(o.JOINT, slot.beams, slot.channels, candidates, classes)
        if self._seen is None or self._seen.shape != shape:
            self._seen = Observation(shape)
            self._search = _make_search(shape, self._seed, self._settings)
        margin = 10 ** (slot.scenario.margin_db / 10)
        rows = show_shortlist(slot, margin, self._seen)
        if slot.field is None:
            edges.plan_slot(self._search, self._seen)
            model = self._search.model
            chosen, power = model.candidate[: model.allocation.used], model.allocation.power_w
        else:
            state = self._precoded_search(slot, rows, margin)
            precoded.plan_slot(state, self._seen)
            chosen, power = state.best.candidate[: state.allocation.used], state.best.power
            power = power * (state.best.ceiling > _NO_POWER)
            power /= max(power.sum() * slot.cap_w / slot.budget_w, 1)
        is_lit = power[: len(chosen)].any(1)
        return rows[chosen[is_lit]], slot.cap_w * power[: len(chosen)][is_lit]

    def _precoded_search(
        self, slot: Slot, rows: np.ndarray, margin: float
    ) -> precoded.PrecodedSearch:
        assert slot.field is not None and slot.exposure_field is not None
        size, limits = (slot.beams, slot.channels), len(slot.protected)
        allocation, precoder = (
            make_allocation(*size, limits),
            make_precoder(slot.scenario.precoding, 0, *size),
        )
        allocation.cap_w, allocation.budget_w = 1.0, slot.budget_w / slot.cap_w
        allocation.max_channels, allocation.protected = slot.max_channels, slot.protected
        resize_limits(precoder, limits)
        return precoded.PrecodedSearch(
            search=self._search,
            allocation=allocation,
            precoder=precoder,
            margin=margin,
            floor=slot.noise_w[rows] / slot.gain[rows] / slot.cap_w,
            field=slot.field[np.ix_(rows, rows)],
            exposure_field=slot.exposure_field[:, rows] * slot.cap_w**0.5,
            trial=precoded.make_beams(*size),
            best=precoded.make_beams(*size),
            nats=np.zeros(slot.beams),
        )


class LocalSearch(CheckedAgent):
    """`cost.py` says what the settings mean."""

    env_id = "LeoDownlinkJoint-v0"
    choose = edges.choose

    def __init__(self, **settings: float) -> None:
        self.settings, self._by_slot = settings, SlotSearch(settings)

    def make_memory(self, shape: Shape, seed: int) -> Search:
        return _make_search(shape, seed, self.settings | {"spare": 0.0})

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._by_slot = SlotSearch(self.settings)  # a copy of this agent must not share one
        self._by_slot.reset(seed or 0)

    def schedule(self, slot: Slot) -> tuple[np.ndarray, np.ndarray]:
        return self._by_slot.schedule(slot)

    def player_for(self, scenario: Scenario) -> "LocalSearch | SlotSearch":
        """The joint environment is faster, but shows neither a margin nor a precoder."""
        if scenario.can_lose_blocks or scenario.precoding != "none" or self.settings.get("spare"):
            return SlotSearch(self.settings)
        return self
