"""The default run from three seeds, and its curves: `python -m experiments.learning`.

A run whose folder under outputs/experiments is already there is resumed, not repeated.
"""

import subprocess
import sys
from pathlib import Path

from agents.evaluation.charts import learning_chart
from agents.evaluation.style import journal_style
from agents.runs.tensor_file import STATE_FILE, read_tensors
from experiments.measure import metric, ratio
from experiments.publish import FIGURES, ROOT, publish
from leo_env import load_scenario

_AGAINST = "all_edges", "greedy"


def _train(seed: int) -> Path:
    folder = ROOT / f"outputs/experiments/paper_seed_{seed}"
    place = f"resume={folder}" if folder.exists() else f"output={folder}"
    settings = "scenario=hotspots", "agent=graph_paper", f"seed={seed}", place
    subprocess.run([sys.executable, ROOT / "train.py", *settings], check=True)
    return folder


@journal_style()
def main() -> None:
    runs = {f"seed {seed}": _train(seed) for seed in (1, 2, 3)}
    headers = {name: read_tensors(run / STATE_FILE, "run")[1] for name, run in runs.items()}
    baselines = {name: headers["seed 1"]["baselines_ms"][name] for name in _AGAINST}
    chart = learning_chart({name: each["curve"] for name, each in headers.items()}, baselines)
    chart.save(FIGURES, ("png", "pdf"))
    hotspots = load_scenario("hotspots", {"slots": 200})
    rows = [
        [
            label,
            f"{metric(str(policy), hotspots).mean():.2f}",
            *(ratio(str(policy), other, hotspots) for other in _AGAINST),
        ]
        for label, policy in {"untrained": "graph_paper_untrained", **runs}.items()
    ]
    publish(
        "from random",
        [["`graph_paper`", "mean latency, ms", *(f"÷ `{a}` [95%]" for a in _AGAINST)], *rows],
    )


if __name__ == "__main__":
    main()
