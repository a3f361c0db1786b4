"""Watching a run: validation, TensorBoard, and keeping the best policy."""

from pathlib import Path
from typing import Any

import numpy as np

from agents.evaluation.results import Results
from agents.policies import load_agent
from agents.rollout.play import play
from agents.runs.console import console
from agents.runs.files import resume_setting
from agents.training.board import Board
from agents.training.config import FIRST_VALIDATION_SEED, TrainConfig, shortened
from agents.training.state import Progress, save_state
from leo_env import load_scenario

_BASELINES = ("full_reuse", "single_channel", "all_edges", "greedy")
_MIX_VALIDATION = ("paper", "hotspots", "metro")


def _score_ms(results: Results, policy: str) -> float:
    """The mean latency, or over several scenarios the geometric mean of theirs."""
    each_ms = [
        np.mean([episode["mean_latency_ms"] for episode in episodes])
        for (_, name), episodes in results.groups().items()
        if name == policy
    ]
    return float(np.prod(each_ms) ** (1 / len(each_ms)))


class Monitor:
    def __init__(
        self, config: TrainConfig, folder: Path, progress: Progress, resumed: bool
    ) -> None:
        self._config, self._folder, self._progress = config, folder, progress
        # A killed run may have logged an iteration that it did not save.
        first_step = progress.iteration + 1 if resumed else 0
        self._board = Board(folder / "tensorboard", first_step)
        scenarios = map(load_scenario, _MIX_VALIDATION) if config.mix else [config.scenario]
        self._scenarios = [shortened(scenario, config.validation.slots) for scenario in scenarios]
        self._seeds = range(
            FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + config.validation.episodes
        )
        self._baselines = Results()
        for name in _BASELINES:
            self._play(self._baselines, name, load_agent(name))
            progress.baselines_ms[name] = _score_ms(self._baselines, name)
        # TensorBoard draws the runs that share a tag on one chart.
        self._baseline_boards = {
            name: Board(folder / "tensorboard" / name, first_step) for name in _BASELINES
        }

    def record(self, learner: Any, log: dict[str, float]) -> None:
        """Log the iteration just done, validate if that is due, and save the state."""
        done = self._progress.iteration
        for name, value in log.items():
            self._board.add_scalar(f"train/{name}", value, done)
        if done % self._config.validation.every == 0 or done == self._config.iterations:
            self._validate(learner)
        self._board.flush()
        save_state(self._folder, learner, self._progress)

    def close(self) -> None:
        done = self._progress.iteration
        console.print(self._outcome())
        if done < self._config.iterations:
            console.print(
                f"Stopped after iteration {done}. Carry on with {resume_setting(self._folder)}"
            )

    def _outcome(self) -> str:
        best_ms, curve = self._progress.best_latency_ms, dict(map(tuple, self._progress.curve))
        # A run that was begun before curves were kept may know neither.
        start = f"Validation latency started at {curve[0]:.3f} ms. " if 0 in curve else ""
        when = next((f" at iteration {done}" for done, ms in curve.items() if ms == best_ms), "")
        outcome = f"{start}Best validation latency {best_ms:.3f} ms{when}, saved in {self._folder}"
        if curve.get(0) == best_ms:
            outcome += "\nNothing improved, so the saved policy has the starting weights."
        return outcome

    def _play(self, results: Results, name: str, agent: Any) -> None:
        for scenario in self._scenarios:
            for played in play(agent, scenario, self._seeds):
                results.add(scenario, name, played.seed, played.metrics)

    def _validate(self, learner: Any) -> None:
        """Play the policy without sampling, and keep the weights if they are the best so far."""
        results, name, done = self._baselines.copy(), str(self._folder), self._progress.iteration
        self._play(results, name, learner.agent())
        for (scenario, policy), episodes in results.groups().items():
            latency_ms = float(np.mean([episode["mean_latency_ms"] for episode in episodes]))
            tag = "policy" if policy == name else policy
            self._board.add_scalar(f"validation_latency_ms/{scenario}/{tag}", latency_ms, done)
        score_ms = _score_ms(results, name)
        self._progress.curve.append([done, score_ms])
        self._board.add_scalar("validation/mean_latency_ms", score_ms, done)
        for baseline, board in self._baseline_boards.items():
            board.add_scalar("validation/mean_latency_ms", _score_ms(results, baseline), done)
            board.flush()
        if score_ms < self._progress.best_latency_ms:
            self._progress.best_latency_ms = score_ms
            learner.save_policy(self._folder / learner.policy_file, self._provenance())
            results.save(self._folder)

    def _provenance(self) -> dict[str, Any]:
        return {
            "config": self._config.model_dump(mode="json", exclude={"output", "resume"}),
            "seed": self._config.seed,
            "command": " && ".join(self._progress.commands),
            "iteration": self._progress.iteration,
            "validation_latency_ms": self._progress.best_latency_ms,
        }
