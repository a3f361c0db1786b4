"""Watching a run: validation, TensorBoard, and keeping the best policy."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from agents.evaluation.results import Results
from agents.reporting.slot_graph import as_image, draw_graph
from agents.runs.console import console
from agents.runs.files import resume_setting
from agents.runs.keys import flatten
from agents.runs.progress import Progress
from agents.training.board import Board
from agents.training.config import TrainConfig
from agents.training.filling import drawing_of_busy_slot, graph_of_busy_slot
from agents.training.points import Point
from agents.training.state import save_state
from agents.training.validation import Validator, geometric_mean
from leo_env.fast import is_batch_scheduler, kind_of

_NOTHING_IMPROVED = (
    "Nothing improved, so the saved policy has the starting weights. Try more iterations, a "
    "lower agent.learning_rate, or a scenario where decisions matter more, such as hotspots."
)
# TensorBoard shows tags in alphabetical order, so these names put the main chart first.
_CHARTS = {"ms": "mean_latency_ms", "%": "missed_percent", "points": "geometric_mean"}
_PICTURE, _HISTOGRAM = "validation/one_busy_slot", "validation/per_burst_latency_ms"
_BEST, _TRAINING = "validation/running_best", "while_training"


class Monitor:
    def __init__(
        self, config: TrainConfig, folder: Path, progress: Progress, resumed: bool
    ) -> None:
        self._config, self._folder, self._progress = config, folder, progress
        self._validator = Validator(config)
        self._results, self._baselines = Results(), dict[str, dict[str, float]]()
        for name in config.agent.baselines:
            self._baselines[name] = self._validator.play(self._results, name)
        progress.baselines = {name: geometric_mean(own) for name, own in self._baselines.items()}
        self._measure = self._validator.measure
        progress.unit = self._measure.unit

        # A killed run may have logged slots that it did not save.
        first_step, name = progress.slots + 1 if resumed else 0, folder.resolve().name
        name = f"{name}_run" if name in self._baselines else name
        self._board = Board(folder / "tensorboard" / name, first_step)
        self._board.add_settings(config.as_yaml(), _hparams(config), _BEST, first_step)
        # TensorBoard draws the runs that share a tag on one chart.
        self._baseline_boards = {
            name: Board(folder / "tensorboard" / name, first_step) for name in self._baselines
        }

    def log(self, point: Point) -> None:
        self._progress.slots += point.slots
        for name, value in point.values.items():
            self._board.add_scalar(f"{_TRAINING}/{name}", value, self._progress.slots)
        self._board.flush()

    def end_iteration(self, learner: Any) -> None:
        """Validate if that is due, and save the state."""
        done, validation = self._progress.iteration, self._config.validation
        is_last = done == self._config.iterations
        if done <= validation.early or done % validation.every == 0 or is_last:
            self._validate(learner)
        save_state(self._folder, learner, self._progress)

    def close(self) -> None:
        progress, measure = self._progress, self._measure
        curve = {int(iteration): value for iteration, value in progress.curve}
        outcome = f"Best validation {measure.word} {measure.text(progress.best)}"
        # A run that was begun before curves were kept may know neither of these.
        if 0 in curve:
            outcome = f"Validation {measure.word} started at {measure.text(curve[0])}. {outcome}"
        if best_at := [iteration for iteration, value in curve.items() if value == progress.best]:
            outcome += f" at iteration {best_at[0]}"
        console.print(f"{outcome}, saved in {self._folder}")
        console.print(f"On the same worlds, {self._best_baseline()}.")
        was_validated = len(curve) > 1 or not self._config.iterations
        if was_validated and curve.get(0) == progress.best:
            console.print(_NOTHING_IMPROVED)
        if progress.iteration < self._config.iterations:
            again = resume_setting(self._folder)
            console.print(f"Stopped after iteration {progress.iteration}. Carry on with {again}")

    def _best_baseline(self) -> str:
        """Over a mix, it is whichever is best on each scenario."""
        best, winners = {}, dict[str, None]()
        for scenario in next(iter(self._baselines.values())):
            name = min(reversed(self._baselines), key=lambda name: self._baselines[name][scenario])
            best[scenario], winners[name] = self._baselines[name][scenario], None
        who = ", ".join(winners)
        if len(winners) > 1:
            who = f"the best of {who}"
        return f"{who} has {self._measure.text(geometric_mean(best))}"

    def _validate(self, learner: Any) -> None:
        """Play the policy without sampling, and keep the weights if they are the best so far."""
        progress, results, agent = self._progress, self._results.copy(), learner.agent()
        by_scenario = self._validator.play(results, str(self._folder), agent)
        value, step = geometric_mean(by_scenario), progress.slots
        progress.curve.append([progress.iteration, value])
        if value < progress.best or math.isinf(progress.best):
            progress.best = value
            learner.save_policy(self._folder / learner.policy_file, self._provenance())
            results.save(self._folder)

        chart = f"validation/{_CHARTS[self._measure.unit]}"
        self._board.add_scalar(chart, value, step)
        self._board.add_scalar(_BEST, progress.best, step)
        for name, board in self._baseline_boards.items():
            board.add_scalar(chart, progress.baselines[name], step)
            board.flush()
        if self._config.mix:
            group = "validation_latency_ms" if self._measure.unit == "ms" else "validation_measure"
            for name, values in {"policy": by_scenario, **self._baselines}.items():
                for scenario, each in values.items():
                    self._board.add_scalar(f"{group}/{scenario}/{name}", each, step)
        self._show(agent, results, step)
        self._board.flush()

    def _show(self, agent: Any, results: Results, step: int) -> None:
        """The histogram and the picture are of one scenario: of a mix, the second."""
        scenario, seeds, attachment = self._validator.shown
        rows = self._validator.rows_of(results, str(self._folder))[scenario.name]
        counts = np.sum([row["latency_histogram"] for row in rows], axis=0)
        self._board.add_histogram(_HISTOGRAM, counts, 1e3 * scenario.slot_s, step)
        if self._config.agent.attaches or attachment:
            return
        if (kind := kind_of(getattr(agent, "env_id", None))) and kind.is_flat:  # it has no graph
            return
        if is_batch_scheduler(agent):
            picture = as_image(drawing_of_busy_slot(agent, scenario, seeds[0]))
        else:
            picture = draw_graph(graph_of_busy_slot(agent, scenario, seeds[0]))
        self._board.add_image(_PICTURE, picture, step)

    def _provenance(self) -> dict[str, Any]:
        return {
            "config": self._config.model_dump(mode="json", exclude={"output", "resume"}),
            "seed": self._config.seed,
            "command": " && ".join(self._progress.commands),
            "iteration": self._progress.iteration,
            "validation": {"value": self._progress.best, "unit": self._measure.unit},
        }


def _hparams(config: TrainConfig) -> dict[str, Any]:
    """The agent's come first. TensorBoard takes only numbers and text."""
    settings = config.model_dump(mode="json", exclude={"output", "resume", "format_version"})
    settings = flatten({"agent": settings.pop("agent"), "seed": settings.pop("seed"), **settings})
    return {
        key: value if isinstance(value, int | float) else str(value)
        for key, value in settings.items()
        if value is not None
    }
