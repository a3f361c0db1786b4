"""The entries of each suite's leaderboards. To add one, give it a row."""

from typing import Any, NamedTuple

from agents.suite.tasks import ATTACHMENT, SCHEDULING
from experiments.whole_slots import SHORT_RUNS


class Listed(NamedTuple):
    """A row of the leaderboard. Without `runs`, its name is the policy that is played."""

    learned_from: str
    runs: tuple[Any, ...] = ()  # the policies of several training runs


_NOTHING, _SCRIPT = Listed("nothing"), Listed("a scripted start")
_REINFORCE = Listed("latency alone, by REINFORCE")
_GRADIENT = Listed("latency alone, by a gradient through the rates")
ENTRIES = {
    "v1": {
        SCHEDULING: {
            "graph_slot": _REINFORCE,
            "graph_slot_gradient": _GRADIENT,
            "graph_slot_short": _GRADIENT._replace(runs=SHORT_RUNS["graph_slot_short"]),
            "graph_joint": _SCRIPT,
            "graph": _SCRIPT,
            "graph_paper": Listed("latency alone"),
            "local_search_tuned": _NOTHING,
            "graph_joint_untrained": _NOTHING,
            "wmmse_tuned": _NOTHING,
            "shortest_first_tuned": _NOTHING,
            "m_lwdf_tuned": _NOTHING,
            "max_weight_tuned": _NOTHING,
            "greedy_tuned": _NOTHING,
            "my_scheduler.ShortestApart": _NOTHING,
            "all_edges": _NOTHING,
            "full_reuse": _NOTHING,
        },
        ATTACHMENT: {
            "graph_handover": _SCRIPT,
            "graph_attach": _SCRIPT,
            "balanced_tuned": _NOTHING,
            "clustered_tuned": _NOTHING,
            "hysteresis_tuned": _NOTHING,
            "longest": _NOTHING,
        },
    },
    # Its attachment tasks are v1's, and so is their leaderboard.
    "v2": {
        SCHEDULING: {
            "local_search_tuned": _NOTHING,
            "graph_slot": _REINFORCE,
            "reinforce_short": _REINFORCE._replace(runs=SHORT_RUNS["reinforce_short"]),
            "graph_slot_gradient": _GRADIENT,
            "graph_joint": _SCRIPT,
            "shortest_first_tuned": _NOTHING,
            "wmmse_tuned": _NOTHING,
            "longest_queue_tuned": _NOTHING,
            "m_lwdf_tuned": _NOTHING,
            "greedy_tuned": _NOTHING,
            "my_scheduler.ShortestApart": _NOTHING,
            "full_reuse": _NOTHING,
        }
    },
}
