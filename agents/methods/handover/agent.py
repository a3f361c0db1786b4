"""`graph_handover`: messages between nearby terminals and their satellites.

Each terminal holds a soft choice among its highest satellites. In each layer, the satellites add up
the demand that chose them, and each terminal hears how the demand around it chose, at three
distances. It then scores its candidates again, by the same weights in every layer.

The antenna gates those weights. Phones hear every satellite alike and want to agree, so the scores
decide, all at once. Dishes want to differ, so they choose in turn by `balanced`'s estimate, which
the scores only shift. With weights of zero, it is `highest` for phones and `balanced` for dishes.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

import leo_env
from agents.runs.tensor_file import Tensors
from leo_env import InputError

# The features' order is part of the checkpoint format. "Busy" is a terminal's demand ÷ its rate.
OWN_FEATURES = (
    "height",  # the elevation ÷ 30°
    "height squared",
    "logarithm of the rate",
    "height × the crowd at the middle distance",
    "height × the crowd at the far distance",
    "is the current satellite",
    "sets within two rounds",
    "busy terminals nearby that it serves already",
)
HEARD_FEATURES = (
    "load",  # the busy terminals that chose the satellite, for each beam
    "load squared",
    "load × the crowd at the middle distance",
    *(f"share of the {distance} crowd that chose it" for distance in ("near", "middle", "far")),
    *(f"that share × the {distance} crowd" for distance in ("near", "middle", "far")),
)
WEIGHTS_SHAPE = 2, len(OWN_FEATURES) + len(HEARD_FEATURES)  # for phones, then for dishes

_DISTANCES = (1.0, 2.5, 6.0)  # in beam radii on the ground
_LAYERS, _SHORTLIST, _NEAREST_PATCHES = 8, 6, 10
_SHARPNESS = 3.0  # of the soft choice
_DISH_SHIFT_MS = 0.3  # for a unit of score


class GraphHandover:
    env_id = "LeoAttach-v0"

    def __init__(self, weights: np.ndarray) -> None:
        self.weights = weights

    def attach(self, current: leo_env.Round) -> None:
        offers, phone = current.offers(np.arange(len(current))), current.off_axis_gain
        score = self._score(offers, current.scenario, phone)
        current.balance(bias_ms=-_DISH_SHIFT_MS * score / (1 - phone + 1e-6))

    def _score(self, offers: leo_env.Offer, scenario: leo_env.Scenario, phone: float) -> np.ndarray:
        real, height = offers.satellite >= 0, offers.elevation_deg / 30
        rows, short = np.arange(len(real))[:, None], np.argsort(-height, axis=1)[:, :_SHORTLIST]
        satellite, listed = offers.satellite[rows, short].clip(0), real[rows, short]
        busy = offers.demand_bps / offers.rate_bps.max(1) + 1e-9
        beam_km = offers.range_km[real].mean() * math.radians(scenario.antennas.half_beamwidth_deg)
        around = [
            _Neighbours(offers.position_km / (beam_km * k), satellite, busy) for k in _DISTANCES
        ]
        crowds = [np.log1p(each.total) for each in around]

        weights = np.array([phone, 1 - phone]) @ self.weights
        own = [
            height,
            height**2 / 4,
            np.log(offers.rate_bps.clip(1) / offers.rate_bps.max(1, keepdims=True)).clip(-3),
            height * crowds[1],
            height * crowds[2],
            offers.current,
            offers.service_s < 2 * (scenario.constellation.reassign_s or 0),
            np.log1p(offers.rival_share),
        ]
        score = phone * height + sum(w * each for w, each in zip(weights, own, strict=False))
        start = latest = score[rows, short]
        for _ in range(_LAYERS):
            logits = np.where(listed, _SHARPNESS * latest, -np.inf)
            soft = np.exp(logits - logits.max(1, keepdims=True))
            chosen = busy[:, None] * soft / soft.sum(1, keepdims=True)
            load = 3 * np.bincount(satellite.ravel(), chosen.ravel())[satellite] / scenario.beams
            shares = [2 * each.share_of(chosen) for each in around]
            crowded_shares = map(np.multiply, shares, crowds)
            heard = [load, load**2 / 2, load * crowds[1], *shares, *crowded_shares]
            latest = start + np.tensordot(weights[len(own) :], heard, 1)
        # Those off the shortlist hear nothing, and so fare as the worst on it.
        score += np.where(listed, latest - start, np.inf).min(1, keepdims=True)
        score[rows, short] = latest
        return score


class _Neighbours:
    """Terminals are pooled in patches one unit wide, and each hears its few nearest patches.

    So time and memory grow with the terminals, and not with their pairs.
    """

    def __init__(self, place: np.ndarray, satellite: np.ndarray, busy: np.ndarray) -> None:
        corner = np.floor(place - place.min(0)).astype(np.int64)
        patch = np.unique(np.ravel_multi_index(corner.T, corner.max(0) + 1), return_inverse=True)[1]
        sums = np.column_stack([np.bincount(patch, x) for x in place.T])
        centres = sums / np.bincount(patch)[:, None]
        nearest = min(_NEAREST_PATCHES, len(centres))
        apart, near = KDTree(centres).query(place, range(1, nearest + 1))
        weight = 1 / (1 + apart**2) ** 2
        self.total = (weight * np.bincount(patch, busy)[near]).sum(1, keepdims=True)

        # A node for each patch and satellite that one of its terminals lists.
        satellites = satellite.max() + 1
        listed = patch[:, None] * satellites + satellite
        keys, self._node = np.unique(listed.ravel(), return_inverse=True)
        wanted = near[:, None] * satellites + satellite[..., None]
        found = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        shares = (keys[found] == wanted) * (weight / self.total)[:, None]
        starts = np.arange(0, wanted.size + 1, wanted.shape[2])
        size = satellite.size, len(keys)
        self._hear = sparse.csr_array((shares.ravel(), found.ravel(), starts), size)

    def share_of(self, chosen: np.ndarray) -> np.ndarray:
        """For each terminal and candidate, the share of the busy terminals around that chose it."""
        return (self._hear @ np.bincount(self._node, chosen.ravel())).reshape(chosen.shape)


def load(kind: str, tensors: Tensors, header: dict[str, Any]) -> GraphHandover:
    if {name: value.shape for name, value in tensors.items()} != {"weights": WEIGHTS_SHAPE}:
        raise InputError("the file is damaged: its tensors do not fit the network")
    if not np.isfinite(tensors["weights"]).all():
        raise InputError("the file is damaged: a weight is not finite")
    return GraphHandover(tensors["weights"])


def untrained(kind: str) -> GraphHandover:
    return GraphHandover(np.zeros(WEIGHTS_SHAPE))
