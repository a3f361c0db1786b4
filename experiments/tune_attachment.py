"""Tune `balanced` on tuning seeds: `python -m experiments.tune_attachment`.

Coordinate descent from the settings that ship, on the geometric mean of delay over both busy-hour
scenarios. Each seed has a sky of its own, which evaluation never meets. It changes no file.
"""

import math
from dataclasses import asdict
from datetime import UTC, datetime, timedelta

import numpy as np

import leo_env
from agents.evaluation.fly import fly
from agents.policies import load_agent
from leo_env.constellation.attachment.delay_model import DelayModel

_FIRST_SEED, _SLOTS = 1_500_000, 200
_WORLDS = ("starlink_peak", "starlink_peak", "oneweb_peak", "oneweb_peak")
_FACTORS = (2.0, 1.4)


class _Balanced:
    def __init__(self, settings: dict[str, float]) -> None:
        self._settings = settings

    def attach(self, current: leo_env.Round) -> None:
        current.balance(**self._settings)


def _delay_ms(settings: dict[str, float]) -> float:
    delays_ms, agent = [], load_agent("shortest_first")
    for number, name in enumerate(_WORLDS):
        start = datetime(2025, 1, 2, tzinfo=UTC) + timedelta(hours=7.3 * number)
        scenario = leo_env.load_scenario(name, {"slots": _SLOTS, "constellation.start": start})
        played = fly(agent, scenario, _FIRST_SEED + number, attachment=_Balanced(settings))
        delays_ms.append(played.metrics["delay_ms"])
    return math.exp(np.mean(np.log(delays_ms)))


def main() -> None:
    best = asdict(DelayModel())
    best_ms = _delay_ms(best)
    print(f"{best_ms:.3f} ms as shipped", flush=True)
    for factor in _FACTORS:
        for key in sorted(best.keys() - {"move_ms"}):  # one round has no moves to judge it by
            for step in (factor, 1 / factor):
                improved = False
                while (
                    trial_ms := _delay_ms(trial := best | {key: round(best[key] * step, 3)})
                ) < best_ms:
                    best, best_ms, improved = trial, trial_ms, True
                if improved:
                    print(f"{best_ms:.3f} ms with {best}", flush=True)
                    break


if __name__ == "__main__":
    main()
