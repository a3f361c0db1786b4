"""Start-up, resets, and how time and memory grow. Memory is measured in new processes."""

import json
import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import leo_env
from agents.policies import load_agent
from benchmarks.timing import HEADINGS, dearer, in_new_process, seconds_each
from experiments.publish import publish

_TIMED = "import time; start = time.perf_counter()\n{}\nprint(time.perf_counter() - start)"
_FIRST_STEP = (
    "import gymnasium, leo_env; e = gymnasium.make('LeoDownlink-v0'); e.reset(); e.step(0)"
)


def _catalogue() -> str:
    if "STARLINK_FILE" not in os.environ:
        raise SystemExit("set STARLINK_FILE to the path of a Starlink catalogue")
    return os.environ["STARLINK_FILE"]


def _episodes(
    overrides: dict[str, Any], count: int = 1, stepping: bool = True
) -> Callable[[], int]:
    env = gym.make("LeoDownlinkSlot-v0", overrides=overrides)
    action = np.zeros((16, 8), np.float32)

    def run() -> int:
        for seed in range(count):
            env.reset(seed=seed)
            while stepping and not env.step(action)[3]:
                pass
        return count

    return run


def starting() -> None:
    codes = "import gymnasium, numba, skyfield.api", _FIRST_STEP
    times_s = [[in_new_process(_TIMED.format(code)) for code in codes] for _ in range(6)]
    import_s, step_s = map(statistics.median, zip(*times_s[1:], strict=True))
    real = {"constellation.file": _catalogue(), "slots": 1000}
    s = seconds_each(reset=_episodes(real, 50, stepping=False), episode=_episodes(real, 50))
    rows = [
        dearer(
            "a second process's first step",
            step_s,
            "importing Gymnasium, Numba and skyfield",
            import_s,
            "at most 3",
        ),
        dearer(
            "a warm `reset` on the real catalogue",
            s["reset"],
            "100 slots on it",
            (s["episode"] - s["reset"]) / 10,
            "at most 1",
        ),
    ]
    publish("starting", [HEADINGS, *rows])


def _peak_mb() -> float:
    """From Linux's /proc, as getrusage's peak starts at that of the parent process."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def long_run() -> None:
    """Print the peak memory after one million steps and after ten, in one unbroken episode."""
    env, peaks_mb = gym.make("LeoDownlink-v0", overrides={"slots": 10**7}), []
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(17, size=10**6).tolist()
    for _ in range(10):
        for action in actions:
            env.step(action)
        peaks_mb.append(_peak_mb())
    print(json.dumps([peaks_mb[0], peaks_mb[-1]]))


def _memory_row(what: str, own_mb: float, other: str, other_mb: float, target: str) -> list[str]:
    return [
        what,
        f"{own_mb:,.0f} MB",
        f"{other}, {other_mb:,.0f} MB",
        f"{own_mb / other_mb:.2f} × the memory",
        target,
    ]


def scaling() -> None:
    s = seconds_each(
        base=_episodes({}, 8),
        terminals=_episodes({"terminals.count": 1000}, 8),
        slots=_episodes({"slots": 5000}, 8),
    )
    early_mb, late_mb = in_new_process("from benchmarks.scaling import long_run; long_run()")
    rows = [
        dearer(
            "an episode with 1,000 terminals", s["terminals"], "with 100", s["base"], "at most 12"
        ),
        dearer("an episode of 5,000 slots", s["slots"], "of 500", s["base"], "at most 12"),
        _memory_row("after 10 million steps", late_mb, "after 1 million", early_mb, "flat"),
    ]
    publish("scaling", [HEADINGS, *rows])


def flight(name: str, overrides: dict[str, Any]) -> None:
    """Print the seconds, the peak memory, and its growth over that of a tiny flight."""

    def fly(scenario: leo_env.Scenario) -> dict[str, Any]:
        return leo_env.fly(lambda _: load_agent("greedy"), scenario)

    fly(leo_env.load_scenario("tiny"))
    before_mb, start_s = _peak_mb(), time.perf_counter()
    metrics = fly(leo_env.load_scenario(name, overrides))
    print(
        json.dumps(
            [
                time.perf_counter() - start_s,
                _peak_mb(),
                _peak_mb() - before_mb,
                metrics["serving_satellites"],
            ]
        )
    )


def constellation() -> None:
    def measure(name: str, terminals: int, **overrides: Any) -> list[float]:
        overrides |= {"terminals.count": terminals, "traffic.load_gbps": 0.03 * terminals}
        return in_new_process(
            f"from benchmarks.scaling import flight; flight({name!r}, {overrides!r})"
        )

    # A band of latitude ten times as long holds ten times the satellites, at the same density.
    small, large = (
        measure(
            "starlink",
            5000 * k,
            region={"south_deg": -45, "north_deg": 45, "west_deg": -18 * k, "east_deg": 18 * k},
            **{"terminals.by_population": False, "dishes.count": 4 * k},
        )
        for k in (1, 10)
    )
    real = measure("starlink", 10_000, **{"constellation.file": _catalogue()})
    sizes = [
        f"{each[3]:.0f} serving satellites, {5000 * k:,} terminals"
        for k, each in ((1, small), (10, large))
    ]
    rows = [
        dearer(f"500 slots of {sizes[1]}", large[0], sizes[0], small[0], "at most 12"),
        _memory_row("the memory that they add", large[2], "the smaller", small[2], "at most 12"),
        _memory_row(
            "the real catalogue, 10,000 terminals over the US",
            real[1],
            "the limit",
            4000,
            "at most 1",
        ),
    ]
    publish("constellation", [HEADINGS, *rows])
