"""How far rounding moves a score: `python -m experiments.rounding`.

It scores entries with kernels built for a plain processor, which has no fused multiply-add and
sums in another order, and sets them beside the leaderboard's.
"""

import os
import subprocess
import sys

from agents.suite.scores import OVERALL, scores_of, suite_episodes
from agents.suite.tasks import ATTACHMENT, SCHEDULING, tasks_of
from experiments.leaderboard import played
from experiments.publish import ROOT, publish

_ENTRIES = {
    "graph_joint": SCHEDULING,
    "shortest_first_tuned": SCHEDULING,
    "clustered_tuned": ATTACHMENT,
}
_FOLDER = ROOT / "outputs/rounding"


def main() -> None:
    if sys.argv[1:] != ["play"]:
        plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(_FOLDER / "kernels")}
        subprocess.run(
            [sys.executable, "-m", __spec__.name, "play"], env=os.environ | plain, check=True
        )
    rows = []
    for entry, kind in _ENTRIES.items():
        tasks = tasks_of("v1", kind)
        other = played(entry, tasks, _FOLDER)
        if sys.argv[1:] != ["play"]:
            pairs = zip(
                *(scores_of(suite_episodes(each)) for each in (played(entry, tasks), other)),
                strict=True,
            )
            moves = {a["task"]: abs(a["score"] - b["score"]) for a, b in pairs}
            rows.append([f"`{entry}`", f"{moves.pop(OVERALL):.2f}", f"{max(moves.values()):.2f}"])
    if rows:
        publish("rounding", [["points moved", "overall", "the most on a task"], *rows])


if __name__ == "__main__":
    main()
