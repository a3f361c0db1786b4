"""The time to the first step of a process, and of an episode."""

import statistics

from benchmarks.timing import HEADINGS, dearer, in_new_process, seconds_each
from benchmarks.workloads import episodes
from experiments.measure import catalogue
from experiments.publish import publish

_TIMED = "import time; start = time.perf_counter()\n{}\nprint(time.perf_counter() - start)"
_FIRST_STEP = (
    "import gymnasium, leo_env; e = gymnasium.make('LeoDownlink-v0'); e.reset(); e.step(0)"
)


def starting() -> None:
    codes = "import gymnasium, numba, skyfield.api", _FIRST_STEP
    times_s = [[in_new_process(_TIMED.format(code)) for code in codes] for _ in range(6)]
    import_s, step_s = map(statistics.median, zip(*times_s[1:], strict=True))
    real = {"constellation.file": catalogue(), "slots": 1000}
    s = seconds_each(reset=episodes(real, 50, stepping=False), episode=episodes(real, 50))
    rows = [
        dearer(
            "a second process's first step",
            step_s,
            "importing Gymnasium, Numba and skyfield",
            import_s,
        ),
        dearer(
            "a warm `reset` on the real catalogue",
            s["reset"],
            "100 slots on it",
            (s["episode"] - s["reset"]) / 10,
        ),
    ]
    publish("starting", [HEADINGS, *rows])
