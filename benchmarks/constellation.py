"""How a constellation's time and memory grow. Each flight has a process of its own."""

import json
import time
from typing import Any

import leo_env
from agents.policies import load_agent
from benchmarks.timing import HEADINGS, dearer, in_new_process, larger, peak_mb
from experiments.measure import catalogue
from experiments.publish import publish


def flight(name: str, overrides: dict[str, Any]) -> None:
    """Print the seconds, the peak memory, and its growth over that of a tiny flight."""

    def fly(scenario: leo_env.Scenario) -> dict[str, Any]:
        return leo_env.fly(lambda _: load_agent("greedy"), scenario)

    fly(leo_env.load_scenario("tiny"))
    before_mb, start_s = peak_mb(), time.perf_counter()
    metrics = fly(leo_env.load_scenario(name, overrides))
    print(
        json.dumps(
            [
                time.perf_counter() - start_s,
                peak_mb(),
                peak_mb() - before_mb,
                metrics["serving_satellites"],
            ]
        )
    )


def constellation() -> None:
    def measure(name: str, terminals: int, **overrides: Any) -> list[float]:
        overrides |= {"terminals.count": terminals, "traffic.load_gbps": 0.03 * terminals}
        return in_new_process(
            f"from benchmarks.constellation import flight; flight({name!r}, {overrides!r})"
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
    real = measure("starlink", 10_000, **{"constellation.file": catalogue()})
    sizes = [
        f"{each[3]:.0f} serving satellites, {5000 * k:,} terminals"
        for k, each in ((1, small), (10, large))
    ]
    rows = [
        dearer(f"500 slots of {sizes[1]}", large[0], sizes[0], small[0]),
        larger("the memory that they add", large[2], "the smaller", small[2]),
        larger("the real catalogue, 10,000 terminals", real[1], "the smaller", small[1]),
    ]
    publish("constellation", [HEADINGS, *rows])


def busy_hour() -> None:
    peak = leo_env.load_scenario("starlink_peak")
    rows = []
    for rule in ("longest", "balanced", "graph_attach"):
        for scenario in (leo_env.load_scenario("tiny"), peak):  # the first warms up
            start_s = time.perf_counter()
            metrics = leo_env.fly(
                lambda _: load_agent("shortest_first"),
                scenario,
                attachment=rule,
            )
        flight_s, simulated_s = time.perf_counter() - start_s, peak.slots * peak.slot_s
        rows.append(dearer(f"an episode under `{rule}`", flight_s, "simulated", simulated_s))
        between_s = peak.constellation.reassign_s or simulated_s
        rows.append(dearer("its slowest round", metrics["round_s"], "between rounds", between_s))
    publish("busy hour", [HEADINGS, *rows])


def rounds() -> None:
    def round_s(terminals: int) -> float:
        world = leo_env.load_scenario("starlink_peak", {"slots": 1, "terminals.count": terminals})
        return leo_env.fly(lambda _: load_agent("greedy"), world, attachment="balanced")["round_s"]

    few_s, many_s = min(round_s(5000) for _ in range(3)), round_s(50_000)
    row = dearer("a round of `balanced`, 50,000 terminals", many_s, "5,000 on that ground", few_s)
    publish("rounds", [HEADINGS, row])
