"""Episodes of one entry that are played together, in this process or in a worker."""

import contextlib
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from rich.progress import Progress

from agents.evaluation.entries import Entry, Part
from agents.evaluation.fly import fly
from agents.evaluation.play import Played, flights_at_once, play, play_slots, worlds_at_once
from agents.evaluation.results import MAP, Results
from agents.runs.failures import causes, describe_failure, lack_of_room
from agents.runs.generators import seeded
from agents.runs.sources import Reads, files_read_by
from agents.runs.worker import one_torch_thread
from leo_env import InputError, latency_bound
from leo_env.fast import is_batch_scheduler, is_compiled


@dataclass(frozen=True, eq=False)
class Job:
    part: Part
    entry: Entry
    seeds: tuple[int, ...]
    trace: bool
    with_map: bool  # of a flight's terminals

    @property
    def place(self) -> tuple[str, str]:
        return self.part.scenario.name, self.entry.name


class Outcome(NamedTuple):
    job: Job
    played: list[Played]
    read: Reads  # by the user's code
    error: BaseException | None = None
    failure: str = ""  # that error, in one line

    @property
    def message(self) -> str:
        task = self.job.part.task
        return f"while playing {self.job.entry.name}{f' on {task}' if task else ''}: {self.failure}"


def jobs_of(
    part: Part, entry: Entry, results: Results, workers: int | None, trace: bool, with_map: bool
) -> Iterator[Job]:
    """Those that the results lack."""
    seeds = [s for s in part.seeds if (part.scenario.name, entry.name, s) not in results]
    size = 1
    if entry.attachment is not None:
        size = flights_at_once(entry.agent, entry.rule, part.scenario, trace)
    elif entry.agent is not None and len(seeds) > 1:
        with contextlib.suppress(InputError):  # playing it reports that, under its name
            size = worlds_at_once(entry.agent, part.scenario, trace)
        if is_compiled(entry.agent):  # only its worlds are sure not to depend on their batch
            size = min(size, math.ceil(len(seeds) / (workers or 1)))
    for first in range(0, len(seeds), size):
        batch = tuple(seeds[first : first + size])
        yield Job(part, entry, batch, trace, with_map and part.seeds[0] in batch)


def play_job(job: Job, bar: Progress | None = None) -> Outcome:
    played: list[Played] = []
    with (
        files_read_by(job.entry.sources) as read,
        one_torch_thread(),
        seeded(job.seeds[0]),
        _in_evaluation_mode(job.entry.agent, job.entry.rule),
    ):
        try:
            for each in _episodes(job, bar):
                played.append(each)  # one by one, so that those before an error are kept
        except (Exception, SystemExit) as error:
            for stop in (each for each in causes(error) if isinstance(each, KeyboardInterrupt)):
                raise stop from None
            if lack_of_room(error):
                raise
            return Outcome(job, played, read, error, describe_failure(error))
    return Outcome(job, played, read)


@contextlib.contextmanager
def _in_evaluation_mode(*players: Any) -> Iterator[None]:
    """Those that are PyTorch modules, and the modules that they hold. Each gets its mode back."""
    torch = sys.modules.get("torch")
    held = [each for one in players for each in (one, *getattr(one, "__dict__", {}).values())]
    modules = [each for each in held if torch and isinstance(each, torch.nn.Module)]
    modes = {part: part.training for module in modules for part in module.modules()}
    for module in modules:
        module.eval()
    try:
        yield
    finally:
        for part, training in modes.items():
            part.training = training


def _episodes(job: Job, bar: Progress | None) -> Iterator[Played]:
    entry, scenario = job.entry, job.part.scenario
    if entry.agent is None:
        yield from (Played(seed, latency_bound(scenario, seed), None) for seed in job.seeds)
    elif entry.attachment is None:
        yield from play(entry.agent, scenario, job.seeds, job.trace)
    else:
        for played in _flights(job, bar):
            played.metrics.pop("terminal_latency_s", None)
            terminal_map = played.metrics.pop(MAP, None)
            if job.with_map and played.seed == job.part.seeds[0]:
                played.metrics[MAP] = terminal_map.round(3)
            yield played


def _flights(job: Job, bar: Progress | None) -> Iterator[Played]:
    entry, scenario, seeds = job.entry, job.part.scenario, list(job.seeds)
    if is_batch_scheduler(entry.agent):
        yield from play_slots(entry.agent, [scenario], seeds, job.trace, entry.rule)
    else:
        options = {"attachment": entry.rule, "trace": job.trace, "by_terminal": job.with_map}
        yield fly(entry.agent, scenario, seeds[0], bar, **options)
