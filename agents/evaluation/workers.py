"""Playing jobs in this process or in several, with the same figures."""

import functools
import os
import pickle
import tempfile
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import psutil
from rich.progress import Progress

from agents.evaluation.job import Job, Outcome, play_job
from agents.evaluation.parcel import Parcel, pack, play_parcel
from agents.runs.worker import bind_to_parent
from leo_env.fast import free_bytes

_WORTH_WORKERS_S = 10.0  # of work left. Starting them takes 3 s, or twice that with PyTorch.
_BYTES_A_TERMINAL = 10_000


class Workers:
    """With `count` None, it begins in this process, and turns to every core if enough is left."""

    def __init__(self, jobs: Sequence[Job], count: int | None, bar: Progress) -> None:
        self._waiting, self._count, self._bar = dict.fromkeys(jobs), count, bar
        self._kept_here: set[str] = set()

    def give_up(self, place: tuple[str, str]) -> None:
        """Begin no more jobs of this scenario and entry."""
        self._waiting = {job: None for job in self._waiting if job.place != place}

    def play(self) -> Generator[Outcome, None, None]:
        start_s, done = time.monotonic(), 0
        while self._count is None and self._waiting:
            if (time.monotonic() - start_s) * len(self._waiting) > _WORTH_WORKERS_S * done > 0:
                break
            yield self._play_here()
            done += 1
        while self._count != 1 and (count := self._fitting()) > 1:
            yield from self._in_processes(count)
        while self._waiting:
            yield self._play_here()

    def _play_here(self) -> Outcome:
        del self._waiting[job := next(iter(self._waiting))]
        return play_job(job, self._bar)

    def _is_movable(self, job: Job) -> bool:
        return job in self._waiting and job.entry.name not in self._kept_here

    def _fitting(self) -> int:
        """As many as were asked for, and have a job, and fit in memory."""
        if not (jobs := list(filter(self._is_movable, self._waiting))):
            return 0
        import joblib  # slow to import

        wanted = min(self._count or joblib.cpu_count(), len(jobs))
        terminals = max(len(job.seeds) * (job.part.scenario.terminals.drawn or 100) for job in jobs)
        each_bytes = psutil.Process().memory_info().rss + _BYTES_A_TERMINAL * terminals
        fitting = max(free_bytes() // each_bytes, 1)
        if self._count and fitting < wanted:
            warnings.warn(f"workers={self._count}, but memory holds only {fitting}", stacklevel=1)
        return min(wanted, fitting)

    def _in_processes(self, count: int) -> Iterator[Outcome]:
        import joblib  # slow to import

        jobs = list(filter(self._is_movable, self._waiting))
        parcels = {job.place: job for job in jobs}
        packed = {place: self._pack(job) for place, job in parcels.items()}
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            # The folder is new, so joblib starts new workers, which hold no outdated modules.
            replies = _processes(count, folder)(
                joblib.delayed(_numbered)(
                    k, packed[job.place], Path(folder), job.seeds, job.trace, job.with_map
                )
                for k, job in enumerate(jobs)
                if self._is_movable(job)
            )
            try:
                for number, reply in replies:
                    job = jobs[number]
                    if isinstance(reply, str):
                        self._keep_here(job, reply)
                    elif job.entry.name not in self._kept_here:
                        self._waiting.pop(job, None)
                        outcome, said = pickle.loads(reply)
                        for message, category in said:
                            warnings.warn(message, category, stacklevel=1)
                        yield outcome._replace(job=job)
            except BrokenProcessPool:
                self._count = max(count // 2, 1)
                warnings.warn(
                    "a worker process was killed, perhaps for lack of memory. The finished "
                    f"episodes are kept, and the others are played with workers={self._count}",
                    stacklevel=1,
                )
            finally:
                with warnings.catch_warnings(action="ignore"):  # joblib's, of the jobs it drops
                    replies.close()

    def _pack(self, job: Job) -> Parcel | None:
        try:
            return pack(job)
        except Exception as error:  # pickling can raise anything
            self._keep_here(job, f"cannot be sent to another process ({error})")
            return None

    def _keep_here(self, job: Job, reason: str) -> None:
        if (name := job.entry.name) not in self._kept_here:
            self._kept_here.add(name)
            warnings.warn(f"{name} {reason}, so it is played in one process", stacklevel=1)


def _processes(count: int, folder: str) -> Any:
    import joblib  # slow to import

    make = functools.partial(
        joblib.Parallel,
        count,
        return_as="generator_unordered",
        batch_size=1,
        pre_dispatch="n_jobs + 1",
        idle_worker_timeout=5,
        initializer=bind_to_parent,
        initargs=(os.getpid(), folder),
    )
    try:
        return make()
    except ValueError:  # multiprocessing cannot hand results over as they come
        return make(backend="loky")


def _numbered(number: int, parcel: Parcel, *settings: Any) -> tuple[int, bytes | str]:
    return number, play_parcel(parcel, *settings)
