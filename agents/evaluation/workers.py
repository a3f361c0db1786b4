"""Playing entries' episodes, in this process or in several. The figures are the same."""

import contextlib
import itertools
import math
import os
import pickle
import random
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import psutil
from numba.core.event import install_timer
from rich.progress import Progress

from agents.evaluation.entries import Entry, episodes_of_entry
from agents.evaluation.play import Played, worlds_at_once
from agents.runs.failures import causes, describe_failure, lack_of_room
from agents.runs.inputs import files_read_by
from agents.runs.worker import bind_to_parent, compile_in_turn
from leo_env import InputError, Scenario
from leo_env.fast import free_bytes, is_compiled

_WORTH_WORKERS_S = 10.0  # of work left. Starting them takes 3 s, or twice that with PyTorch.
_FLIGHT_S_A_TERMINAL_SLOT = 7e-7  # at the least
_BYTES_A_TERMINAL = 10_000


class Job(NamedTuple):
    """Episodes of one entry that are played together."""

    name: str
    seeds: tuple[int, ...]


class Outcome(NamedTuple):
    job: Job
    played: list[Played]
    read: set[str]  # the files that the user's code opened
    error: BaseException | None = None
    failure: str = ""  # that error, in one line


class Episodes:
    """Iterating it plays the jobs. After an entry fails, its later jobs are not begun.

    With `workers` None, it begins in this process, and turns to every core if enough work is left.
    """

    def __init__(
        self,
        entries: Mapping[str, Entry],
        scenario: Scenario,
        seeds: Mapping[str, Sequence[int]],
        workers: int | None = 1,
        trace: bool = False,
        bar: Progress | None = None,
    ) -> None:
        self._entries, self._scenario, self._seeds = entries, scenario, seeds
        self._workers, self._trace, self._bar = workers, trace, bar
        self._failed: set[str] = set()
        self._kept_here: set[str] = set()
        self._waiting: dict[Job, None] = {}

    def __iter__(self) -> Iterator[Outcome]:
        self._waiting = dict.fromkeys(job for name in self._entries for job in self._jobs_of(name))
        for outcome in self._outcomes():
            del self._waiting[outcome.job]
            if outcome.error:
                self._failed.add(outcome.job.name)
            yield outcome

    def _outcomes(self) -> Iterator[Outcome]:
        each_s = 0.0
        if any(entry.attachment for entry in self._entries.values()):
            each_s = _FLIGHT_S_A_TERMINAL_SLOT * self._terminals * self._scenario.slots
        while jobs := self._jobs_left():
            movable = [job for job in jobs if job.name not in self._kept_here]
            if (workers := self._workers_for(movable, each_s)) > 1:
                yield from self._in_processes(movable, workers)
                continue
            compiling_s: list[float] = []
            start_s = time.perf_counter()
            with install_timer("numba:compiler_lock", compiling_s.append):
                outcome = _play(
                    jobs[0], self._entries[jobs[0].name], self._scenario, self._trace, self._bar
                )
            each_s = time.perf_counter() - start_s - sum(compiling_s)
            yield outcome

    def _jobs_left(self) -> list[Job]:
        """In order, and only as many as a decision on workers needs."""
        for job in (
            [job for job in self._waiting if job.name in self._failed] if self._failed else ()
        ):
            del self._waiting[job]
        return list(self._waiting if self._workers != 1 else itertools.islice(self._waiting, 1))

    def _jobs_of(self, name: str) -> Iterator[Job]:
        entry, seeds, size = self._entries[name], self._seeds[name], 1
        if entry.attachment is None and entry.agent is not None and len(seeds) > 1:
            with contextlib.suppress(InputError):  # playing it reports that, under its name
                size = worlds_at_once(entry.agent, self._scenario, self._trace)
        if is_compiled(entry.agent):  # only its worlds are sure not to depend on their batch
            size = min(size, math.ceil(len(seeds) / (self._workers or 1)) or 1)
        return (Job(name, tuple(seeds[k : k + size])) for k in range(0, len(seeds), size))

    @property
    def _terminals(self) -> int:
        return self._scenario.cells.count or self._scenario.terminals.drawn or 100

    def _workers_for(self, jobs: list[Job], each_s: float) -> int:
        if self._workers is not None:
            return min(self._workers, len(jobs))
        if each_s * len(jobs) < _WORTH_WORKERS_S:
            return 1
        import joblib  # slow to import

        world_bytes = _BYTES_A_TERMINAL * self._terminals * max(len(job.seeds) for job in jobs)
        fitting = free_bytes() // (psutil.Process().memory_info().rss + world_bytes)
        return min(joblib.cpu_count(), len(jobs), fitting)

    def _in_processes(self, jobs: list[Job], workers: int) -> Iterator[Outcome]:
        import joblib  # slow to import

        parcels = {name: self._parcel(name) for name in dict.fromkeys(job.name for job in jobs)}
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            processes = joblib.Parallel(
                workers,
                return_as="generator_unordered",
                batch_size=1,
                pre_dispatch="n_jobs + 1",
                idle_worker_timeout=5,
                initializer=bind_to_parent,
                # The folder is new, so joblib starts new workers, which hold no outdated modules.
                initargs=(os.getpid(), folder),
            )
            place = Path.cwd(), list(sys.path), Path(folder)
            replies = processes(
                joblib.delayed(_play_parcel)(job, parcels[job.name], *place)
                for job in jobs
                if job.name not in self._failed and job.name not in self._kept_here
            )
            try:
                for job, reply, said in replies:
                    for message, category in said:
                        warnings.warn(message, category, stacklevel=1)
                    if isinstance(reply, str):
                        self._keep_here(job.name, reply)
                    else:
                        yield reply
            except BrokenProcessPool:
                self._carry_on_with_fewer(workers)
            finally:
                with warnings.catch_warnings(
                    action="ignore"
                ):  # joblib's, of the jobs that it drops
                    replies.close()

    def _parcel(self, name: str) -> bytes:
        try:
            return cloudpickle.dumps((self._entries[name], self._scenario, self._trace))
        except Exception as error:  # pickling can raise anything
            self._keep_here(name, f"cannot be sent to another process ({error})")
            return b""

    def _keep_here(self, name: str, reason: str) -> None:
        if name not in self._kept_here:
            self._kept_here.add(name)
            warnings.warn(f"{name} {reason}, so it is played in one process", stacklevel=1)

    def _carry_on_with_fewer(self, workers: int) -> None:
        self._workers = max(workers // 2, 1)
        warnings.warn(
            "a worker process was killed, perhaps for lack of memory. The finished episodes are "
            f"kept, and the others are played with workers={self._workers}",
            stacklevel=1,
        )


def _play(job: Job, entry: Entry, scenario: Scenario, trace: bool, bar: Progress | None) -> Outcome:
    played: list[Played] = []
    with files_read_by(entry.sources) as read:
        try:
            for each in episodes_of_entry(entry, scenario, list(job.seeds), trace, bar):
                played.append(each)  # one by one, so that those before an error are kept
        except (Exception, SystemExit) as error:
            for stop in (each for each in causes(error) if isinstance(each, KeyboardInterrupt)):
                raise stop from None
            if lack_of_room(error):
                raise
            return Outcome(job, played, read, error, describe_failure(error))
    return Outcome(job, played, read)


def _play_parcel(
    job: Job, parcel: bytes, folder: Path, paths: list[str], shared: Path
) -> tuple[Job, Outcome | str, list[tuple[str, Any]]]:
    """In a worker: the outcome, or why the entry must stay in one process; and the warnings."""
    sys.path += [path for path in paths if path not in sys.path]
    if folder.is_dir():
        os.chdir(folder)
    compile_in_turn(shared)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            entry, scenario, trace = pickle.loads(parcel)
        except Exception as error:  # unpickling can raise anything
            return job, f"cannot be loaded in another process ({error})", []
        before = _lasting_state(entry)
        outcome = _play(job, entry, scenario, trace, None)
    if not outcome.error and _lasting_state(entry) != before:
        return job, "keeps a state from one episode to the next, and has no reset(seed)", []
    try:
        pickle.loads(cloudpickle.dumps(outcome.error))
    except Exception:  # an error of the user's own may not survive the journey
        outcome = outcome._replace(error=RuntimeError(outcome.failure))
    return job, outcome, list(dict.fromkeys((str(each.message), each.category) for each in caught))


def _lasting_state(entry: Entry) -> bytes | None:
    """What users' objects without `reset` would carry into their next episode."""
    own = [
        each
        for each in (entry.agent, entry.rule)
        if not (each is None or hasattr(each, "reset"))
        and not type(each).__module__.startswith(("agents.", "leo_env."))
    ]
    try:
        shared = random.getstate(), np.random.get_state()  # noqa: NPY002  (users' code may draw on it)
        return cloudpickle.dumps((own, shared)) if own else b""
    except Exception:  # it has come to hold something such as an open file
        return None
