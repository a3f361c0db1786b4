"""A training run: iterate, validate, keep the best, and save all after each step.

An iteration depends only on the saved state, the seed and its own number, so a resumed run reaches
the same weights as an unbroken one.
"""

import hashlib
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from agents.console import console, progress_bar
from agents.evaluation.results import Results
from agents.files import write_atomically
from agents.play import play
from agents.policies import load_agent
from agents.tensor_file import read_tensors, write_tensors
from agents.training.config import FIRST_VALIDATION_SEED, Ppo, TrainConfig
from agents.training.mix import draw_mix
from agents.training.ppo import PpoLearner
from agents.training.ranks import Ranks
from agents.training.reinforce import Learner
from leo_env import InputError, Scenario, load_scenario

STATE_FILE = "state.safetensors"
_BASELINES = ("full_reuse", "single_channel", "all_edges", "greedy")
_MIX_VALIDATION = ("paper", "hotspots", "metro")


def train(config: TrainConfig, folder: Path, command: str, stopping: Callable[[], bool]) -> None:
    """Train into `folder`, carrying on from its state if it has one. Only rank 0 writes."""
    ranks = Ranks(config.device)
    leader = ranks.rank == 0
    folder = ranks.gather(folder)[0]
    torch.set_num_threads(1)  # the tensors are small, and the simulator's threads need the cores
    torch.manual_seed(config.seed)
    learner = _make_learner(config, ranks)
    done, best, commands = _load_state(folder / STATE_FILE, learner)
    commands += [command] * (commands[-1:] != [command])
    ranks.gather(None)  # all have read the state before it changes
    monitor = Monitor(config, folder, commands, done, best) if leader else None
    if monitor and best is None:
        monitor.validate(learner, 0)

    with progress_bar(visible=leader) as bar:
        task = bar.add_task("training", total=config.iterations, completed=done)
        while done < config.iterations and not any(ranks.gather(stopping())):
            rng = np.random.default_rng([config.seed, done, ranks.rank])
            start_s = time.perf_counter()
            scenarios = (
                draw_mix(rng, config.agent.worlds)
                if config.mix
                else [config.scenario] * config.agent.worlds
            )
            slots = config.agent.slots
            log = learner.iterate(
                [_shortened(s, slots) for s in scenarios], rng, done / config.iterations
            )
            log["slots_per_s"] = log.pop("slots") * ranks.count / (time.perf_counter() - start_s)
            done += 1
            if monitor:
                monitor.record(learner, done, log)
                bar.update(
                    task, completed=done, description=f"training, best {monitor.best:.2f} ms"
                )
            if ranks.count > 1:
                _compare_ranks(ranks, learner, log, folder)
    if monitor:
        monitor.close(done)
    ranks.close()


def _make_learner(config: TrainConfig, ranks: Ranks) -> Any:
    if not isinstance(config.agent, Ppo):
        return Learner(config.agent, ranks.device, ranks.average_gradients)
    if ranks.count > 1:
        raise InputError("agent=ppo trains in one process, not under torchrun")
    return PpoLearner(config.agent, _shortened(config.scenario, config.agent.slots), ranks.device)


def _shortened(scenario: Scenario, slots: int) -> Scenario:
    return scenario.model_copy(update={"slots": min(scenario.slots, slots)})


class Monitor:
    """Validates, writes to TensorBoard, and saves."""

    def __init__(
        self, config: TrainConfig, folder: Path, commands: list[str], done: int, best: float | None
    ) -> None:
        self._config, self._folder, self._commands = config, folder, commands
        self.best = np.inf if best is None else best
        self._board = SummaryWriter(
            str(folder / "tensorboard"), purge_step=done + (best is not None)
        )
        scenarios = (
            [load_scenario(name) for name in _MIX_VALIDATION] if config.mix else [config.scenario]
        )
        self._scenarios = [_shortened(scenario, config.validation.slots) for scenario in scenarios]
        self._seeds = range(
            FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + config.validation.episodes
        )
        self._baselines = Results()
        for name in _BASELINES:
            self._play(self._baselines, name, load_agent(name))

    def _play(self, results: Results, name: str, agent: Any) -> None:
        for scenario in self._scenarios:
            for played in play(agent, scenario, self._seeds):
                results.add(scenario, name, played.seed, played.metrics)

    def record(self, learner: Any, done: int, log: dict[str, float]) -> None:
        for name, value in log.items():
            self._board.add_scalar(f"train/{name}", value, done)
        if done % self._config.validation.every == 0 or done == self._config.iterations:
            self.validate(learner, done)
        else:
            _save_state(self._folder / STATE_FILE, learner, done, self.best, self._commands)

    def validate(self, learner: Any, done: int) -> None:
        """Play the decoding that ships, and keep the weights if they are the best so far."""
        results, name = self._baselines.copy(), str(self._folder)
        self._play(results, name, learner.agent())
        latencies = []
        for (scenario, policy), episodes in results.groups().items():
            latency_ms = float(np.mean([episode["mean_latency_ms"] for episode in episodes]))
            tag = "policy" if policy == name else policy
            self._board.add_scalar(f"validation_latency_ms/{scenario}/{tag}", latency_ms, done)
            latencies += [latency_ms] * (policy == name)
        score = float(np.prod(latencies) ** (1 / len(latencies)))
        self._board.add_scalar("validation/mean_latency_ms", score, done)
        self._board.flush()
        if score < self.best:
            self.best = score
            config = self._config.model_dump(mode="json", exclude={"output", "resume"})
            command = " && ".join(self._commands)
            provenance = {"config": config, "seed": self._config.seed, "command": command}
            provenance |= {"iteration": done, "validation_latency_ms": score}
            learner.save_policy(self._folder / learner.policy_file, provenance)
            results.save(self._folder)
        _save_state(self._folder / STATE_FILE, learner, done, self.best, self._commands)

    def close(self, done: int) -> None:
        self._board.close()
        console.print(f"Best validation latency {self.best:.3f} ms, saved in {self._folder}")
        if done < self._config.iterations:
            console.print(f"Stopped after iteration {done}. Carry on with resume={self._folder}")


def _save_state(path: Path, learner: Any, done: int, best: float, commands: list[str]) -> None:
    tensors: dict[str, torch.Tensor] = {}
    for name, module in learner.modules.items():
        tensors |= {f"{name}/{key}": value for key, value in module.state_dict().items()}
        for index, moments in learner.optimisers[name].state_dict()["state"].items():
            tensors |= {f"{name}_adam/{index}/{key}": value for key, value in moments.items()}
    arrays = {key: value.cpu().numpy() for key, value in tensors.items()}
    header = {"iteration": done, "best_latency_ms": best, "commands": commands}
    write_tensors(path, "run", arrays, header)


def _load_state(path: Path, learner: Any) -> tuple[int, float | None, list[str]]:
    """Returns the iterations done, the best validation latency, and the commands so far."""
    if not path.exists():
        return 0, None, []
    arrays, header = read_tensors(path, "run")
    tree: dict[str, Any] = {}
    for key, value in arrays.items():
        *branches, leaf = key.split("/")
        node = tree
        for branch in branches:
            node = node.setdefault(branch, {})
        node[leaf] = torch.from_numpy(value.copy())
    for name, module in learner.modules.items():
        try:
            module.load_state_dict(tree.get(name, {}))
        except RuntimeError:
            raise InputError(
                f"{path}: it does not fit the agent of the config.yaml beside it"
            ) from None
        optimiser = learner.optimisers[name]
        moments = {int(index): state for index, state in tree.get(f"{name}_adam", {}).items()}
        optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
    return header["iteration"], header["best_latency_ms"], header.get("commands", [])


def _compare_ranks(ranks: Ranks, learner: Any, log: dict[str, float], folder: Path) -> None:
    """Leave the evidence that the processes see different worlds and keep equal weights."""
    weights = torch.cat(
        [p.detach().ravel() for m in learner.modules.values() for p in m.parameters()]
    )
    digest = hashlib.sha256(weights.cpu().numpy().tobytes()).hexdigest()
    reports = ranks.gather({"weights_sha256": digest, "mean_latency_ms": log["mean_latency_ms"]})
    if ranks.rank == 0:
        write_atomically(folder / "ranks.json", json.dumps(reports, indent=1))
