"""Short runs from three seeds, and MaskablePPO: `python -m experiments.training [SECTION]`.

A run whose folder under outputs/experiments is already there is resumed, not repeated.
"""

import subprocess
import sys

from experiments.measure import SCENARIOS, metric, ratio
from experiments.publish import ROOT, publish, run_sections

_SHORT_RUN = ("agent=graph_joint", "mix=true", "iterations=40", "validation.every=20")
_PPO_RUN = (
    "agent=ppo",
    "scenario=hotspots",
    "iterations=40",
    "validation.every=20",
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


def ppo() -> None:
    hotspots = SCENARIOS[1]
    policies = {"MaskablePPO": _train("ppo", *_PPO_RUN)} | {
        f"`{p}`": p for p in ("graph", "all_edges", "random")
    }
    rows = [
        [label, f"{metric(p, hotspots).mean():.2f}", ratio(p, "all_edges", hotspots)]
        for label, p in policies.items()
    ]
    publish("ppo", [["on `hotspots`", "mean latency, ms", "÷ `all_edges` [95%]"], *rows])


if __name__ == "__main__":
    run_sections([seeds, ppo], sys.argv[1:])
