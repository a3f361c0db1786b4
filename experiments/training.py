"""Runs from three seeds, and MaskablePPO: `python -m experiments.training [SECTION]`.

A run whose folder under outputs/experiments is already there is resumed, not repeated.
"""

import subprocess
import sys

from experiments.measure import SCENARIOS, metric, ratio
from experiments.publish import ROOT, publish, run_sections
from leo_env import load_scenario

_EPISODES = 32
_SHORT_RUN = ("agent=graph_joint", "mix=true", "iterations=40", "validation.every=20")
_PAPER_RUN = ("scenario=hotspots", "agent=graph_paper")
_PPO_RUN = (
    "agent=ppo",
    "agent.network=shared",
    "agent.learning_rate=0.002",
    "agent.worlds=32",
    "agent.steps=512",
    "scenario=hotspots",
    "iterations=20",
    "validation.every=5",
    "validation.slots=50",
)


def _train(name: str, *settings: str) -> str:
    folder = ROOT / "outputs/experiments" / name
    place = f"resume={folder}" if folder.exists() else f"output={folder}"
    subprocess.run([sys.executable, ROOT / "train.py", *settings, place], check=True)
    return str(folder)


def seeds() -> None:
    runs = [_train(f"seed_{seed}", *_SHORT_RUN, f"seed={seed}") for seed in (1, 2, 3)]
    rows = [
        [seed, *(ratio(run, "graph_joint_untrained", s) for s in SCENARIOS)]
        for seed, run in enumerate(runs, 1)
    ]
    publish("seeds", [["training seed", *(f"`{s.name}`" for s in SCENARIOS)], *rows])


def _against_scripted(name: str, policies: dict[str, str]) -> None:
    hotspots, against = load_scenario("hotspots", {"slots": 200}), ("all_edges", "greedy")
    rows = [
        [
            label,
            f"{metric(policy, hotspots, count=_EPISODES).mean():.2f}",
            *(ratio(policy, other, hotspots, _EPISODES) for other in against),
        ]
        for label, policy in policies.items()
    ]
    publish(
        name, [["on `hotspots`", "mean latency, ms", *(f"÷ `{a}` [95%]" for a in against)], *rows]
    )


def from_random() -> None:
    runs = {
        f"trained from seed {seed}": _train(f"paper_seed_{seed}", *_PAPER_RUN, f"seed={seed}")
        for seed in (1, 2, 3)
    }
    _against_scripted("from random", {"`graph_paper_untrained`": "graph_paper_untrained", **runs})


def ppo() -> None:
    runs = {
        f"MaskablePPO, `{reward}`": _train(f"ppo_{reward}", *_PPO_RUN, f"agent.reward={reward}")
        for reward in ("per_edge", "latency")
    }
    _against_scripted("ppo", runs)


if __name__ == "__main__":
    run_sections([from_random, seeds, ppo], sys.argv[1:])
