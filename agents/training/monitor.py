"""Watching a run: validation, TensorBoard, and keeping the best policy."""

from pathlib import Path
from typing import Any

import numpy as np

from agents.runs.console import console
from agents.runs.files import resume_setting
from agents.training.board import Board
from agents.training.config import TrainConfig
from agents.training.state import Progress, save_state
from agents.training.validation import Validator, means_ms, score_ms

_NOTHING_IMPROVED = (
    "\nNothing improved, so the saved policy has the starting weights. Try more iterations, a "
    "lower agent.learning_rate, or a scenario where decisions matter more, such as hotspots. "
    "A scripted start leaves little to learn: agent=graph_paper starts from random weights."
)
_CHARTS = {"ms": "mean_latency_ms", "%": "missed_percent", "points": "geometric_mean"}


class Monitor:
    def __init__(
        self, config: TrainConfig, folder: Path, progress: Progress, resumed: bool
    ) -> None:
        self._config, self._folder, self._progress = config, folder, progress
        # A killed run may have logged an iteration that it did not save.
        first_step = progress.iteration + 1 if resumed else 0
        self._board = Board(folder / "tensorboard", first_step)
        self._validator = Validator(config)
        by_misses = config.scenario.traffic.classes and not config.mix
        self.measure, self.unit = ("miss rate", "%") if by_misses else ("latency", "ms")
        if (
            config.mix == "suite"
        ):  # latencies in ms and misses in %, whose geometric mean has no unit
            self.measure, self.unit = "measure", "points"
        progress.unit = self.unit
        self._baselines, names = self._validator.play_baselines(), self._validator.baselines
        progress.baselines_ms = {name: score_ms(self._baselines, name) for name in names}
        # TensorBoard draws the runs that share a tag on one chart.
        self._baseline_boards = {
            name: Board(folder / "tensorboard" / name, first_step) for name in names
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
        best_ms = self._progress.best_latency_ms
        curve = {point[0]: point[1] for point in self._progress.curve}
        # A run that was begun before curves were kept may know neither.
        start = (
            f"Validation {self.measure} started at {curve[0]:.3f} {self.unit}. "
            if 0 in curve
            else ""
        )
        when = next((f" at iteration {done}" for done, ms in curve.items() if ms == best_ms), "")
        outcome = f"{start}Best validation {self.measure} {best_ms:.3f} {self.unit}{when}"
        outcome += f", saved in {self._folder}"
        outcome += f"\nOn the same worlds, {self._rival()}."
        return outcome + _NOTHING_IMPROVED * (curve.get(0) == best_ms)

    def _rival(self) -> str:
        """The usual baseline or, over a mix, whichever is best on each scenario."""
        names = self._validator.baselines if self._config.mix else self._validator.baselines[-1:]
        each_ms = {name: means_ms(self._baselines, name) for name in names}
        best = [min((each_ms[name][world], name) for name in names) for world in each_ms[names[0]]]
        winners = list(dict.fromkeys(name for _, name in best))
        who = f"{winners[0]} has" if len(winners) == 1 else f"the best of {', '.join(winners)} has"
        return f"{who} {np.prod([ms for ms, _ in best]) ** (1 / len(best)):.3f} {self.unit}"

    def _validate(self, learner: Any) -> None:
        """Play the policy without sampling, and keep the weights if they are the best so far."""
        results, name, done = self._baselines.copy(), str(self._folder), self._progress.iteration
        self._validator.play(results, name, learner.agent())
        for tag in ("policy", *self._baseline_boards):
            for scenario, latency_ms in means_ms(results, name if tag == "policy" else tag).items():
                if self.unit != "%":
                    name_of_chart = "latency_ms" if self.unit == "ms" else "measure"
                    self._board.add_scalar(
                        f"validation_{name_of_chart}/{scenario}/{tag}", latency_ms, done
                    )
        own_ms = score_ms(results, name)
        self._progress.curve.append([done, own_ms])
        chart = f"validation/{_CHARTS[self.unit]}"
        self._board.add_scalar(chart, own_ms, done)
        for baseline, board in self._baseline_boards.items():
            board.add_scalar(chart, score_ms(results, baseline), done)
            board.flush()
        if own_ms < self._progress.best_latency_ms:
            self._progress.best_latency_ms = own_ms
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
