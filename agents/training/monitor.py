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
        done, best_ms = self._progress.iteration, self._progress.best_latency_ms
        console.print(f"Best validation latency {best_ms:.3f} ms, saved in {self._folder}")
        if done < self._config.iterations:
            console.print(
                f"Stopped after iteration {done}. Carry on with {resume_setting(self._folder)}"
            )

    def _play(self, results: Results, name: str, agent: Any) -> None:
        for scenario in self._scenarios:
            for played in play(agent, scenario, self._seeds):
                results.add(scenario, name, played.seed, played.metrics)

    def _validate(self, learner: Any) -> None:
        """Play the policy without sampling, and keep the weights if they are the best so far."""
        results, name, done = self._baselines.copy(), str(self._folder), self._progress.iteration
        self._play(results, name, learner.agent())
        own_ms = []
        for (scenario, policy), episodes in results.groups().items():
            latency_ms = float(np.mean([episode["mean_latency_ms"] for episode in episodes]))
            tag = "policy" if policy == name else policy
            self._board.add_scalar(f"validation_latency_ms/{scenario}/{tag}", latency_ms, done)
            if policy == name:
                own_ms.append(latency_ms)
        score_ms = float(np.prod(own_ms) ** (1 / len(own_ms)))
        self._board.add_scalar("validation/mean_latency_ms", score_ms, done)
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
