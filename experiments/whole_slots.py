"""`graph_slot` beyond the leaderboard: `python -m experiments.whole_slots [SECTION ...]`.

`short_runs` trains the runs that the leaderboards score as one entry, so it must come first.
"""

import subprocess
import sys
import tempfile
import time
from statistics import geometric_mean

import agents
from agents.reporting.table import with_interval
from agents.training.drawn import draw_satellite
from experiments.measure import RUNS, metric, trained
from experiments.publish import ROOT, publish, run_sections

_SEEDS = 1, 2, 3
_SHORT = "agent=graph_slot agent.worlds=16 iterations=1 validation.episodes=1 validation.slots=50"
_SHORT_ENTRIES = {
    "reinforce_short": "mix=suite_v2",
    "graph_slot_short": "mix=suite agent.estimator=gradient",
}
SHORT_RUNS = {
    entry: tuple(str(RUNS / f"{entry}_{seed}") for seed in _SEEDS) for entry in _SHORT_ENTRIES
}
_UNSEEN_SATELLITES, _UNSEEN_EPISODES = 16, 8
_ONE_TASK = "scenario=cells_precoded agent=graph_slot iterations=1"
# The slots of an iteration that take about equally long.
_ESTIMATORS = {"reinforce": 300, "gradient": 420}
_COMPARED = "scenario=cells_faded agent.worlds=16 iterations=1 validation.episodes=1"


def short_runs() -> None:
    for entry, own in _SHORT_ENTRIES.items():
        for seed in _SEEDS:
            trained(f"{entry}_{seed}", f"seed={seed}", *_SHORT.split(), *own.split())


def _score(policy: object, task: str) -> str:
    (row,) = agents.score(policy, "v2", [task])
    return with_interval(row["score"], row["score_low"], row["score_high"], 1)


def estimators() -> None:
    """Leave the machine idle, and start without their folders, since it times the runs."""
    rows = []
    for estimator, slots in _ESTIMATORS.items():
        own = (
            "agent=graph_slot",
            f"agent.estimator={estimator}",
            f"agent.slots={slots}",
            *_COMPARED.split(),
        )
        start_s = time.perf_counter()
        runs = [str(trained(f"{estimator}_{seed}", *own, f"seed={seed}")) for seed in _SEEDS]
        each_s = (time.perf_counter() - start_s) / len(runs)
        rows.append([f"`{estimator}`", slots, f"{each_s:.0f}", _score({"_runs_": runs}, "faded")])
    headings = ["estimator", "updates", "seconds a run", "three runs' score on `faded` [95%]"]
    publish("estimators", [headings, *rows])


def one_task() -> None:
    """Leave the machine idle, and start without its folder, since it times the run."""
    start_s = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, str(ROOT / "train.py")], check=True, cwd=folder)
    bare_s = time.perf_counter() - start_s
    run = trained("graph_slot_precoded", *_ONE_TASK.split())
    own_s = time.perf_counter() - start_s - bare_s
    headings = ["command", "its time ÷ a bare `python train.py`'s", "score on `precoded` [95%]"]
    row = [f"`python train.py {_ONE_TASK}`", f"{own_s / bare_s:.2f}", _score(str(run), "precoded")]
    publish("one task", [headings, row])


def unseen() -> None:
    """Training draws its satellites with seeds from 2,000,000, and validation from 1,000,000."""
    policies, rows, ratios = ("graph_slot", "local_search", "shortest_first"), [], []
    for seed in range(_UNSEEN_SATELLITES):
        scenario = draw_satellite(seed)
        own_ms, *scripts_ms = (
            metric(name, scenario, count=_UNSEEN_EPISODES).mean() for name in policies
        )
        ratios.append(own_ms / min(scripts_ms))
        link = [
            f"{scenario.cells.count} cells" * bool(scenario.cells.count),
            f"{scenario.extra_loss_db:g} dB weaker" * bool(scenario.extra_loss_db),
            "faded" * (scenario.fading.model != "none"),
            "precoded" * (scenario.precoding != "none"),
            "DVB-S2X" * (scenario.rate_model != "shannon"),
        ]
        size = f"{scenario.beams}, {scenario.channels_per_beam}/{scenario.channels}"
        cells = (f"{each:.2f}" for each in (own_ms, *scripts_ms, ratios[-1]))
        rows.append([size, ", ".join(filter(None, link)), *cells])
    headings = ["B, N/M", "link", *(f"`{name}`, ms" for name in policies), "÷ the better script"]
    total = ["geometric mean", "", "", "", "", f"{geometric_mean(ratios):.2f}"]
    publish("unseen", [headings, *rows, total])


if __name__ == "__main__":
    run_sections([short_runs, estimators, one_task, unseen], sys.argv[1:])
