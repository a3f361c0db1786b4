"""Sending a job to a worker as the parent loaded it, and noticing where that is not enough.

The user's modules go by value, so that neither an edited file nor a changed variable can make a
worker play anything else. leo-env's own are imported there, and must have the same hashes.
"""

import contextlib
import io
import marshal
import os
import pickle
import sys
import warnings
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from agents.evaluation.job import Job, play_job
from agents.runs.failures import is_library
from agents.runs.record import hash_of_code, scenario_sources, simulator_hash
from agents.runs.sources import hashed, own_modules
from agents.runs.worker import compile_in_turn

_ROOT = Path(__file__).parents[2]


class Parcel(NamedTuple):
    content: bytes
    modules: frozenset[str]  # the user's that the parent has imported
    process: int
    folder: Path
    paths: list[str]


class _Module:
    """Stands for a user's module. Its attributes are the very globals of the module's functions."""

    def __init__(self, anchor: FunctionType) -> None:
        self.__dict__ = anchor.__globals__

    def __reduce__(self) -> tuple[Any, ...]:
        return _reduced(self)


def _reduced(module: Any) -> tuple[Any, ...]:
    """cloudpickle would give a module and its functions separate copies of its variables."""
    anchor = FunctionType((lambda: None).__code__, vars(module))
    return _Module, (anchor,), {k: v for k, v in vars(module).items() if k != "__builtins__"}


def pack(job: Job) -> Parcel:
    """It serves every job of the same entry and scenario. It raises what pickling raises."""
    modules, file = own_modules(), io.BytesIO()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, ModuleType) and value.__name__ in modules:
                return _reduced(value)
            if isinstance(value, CodeType):  # cloudpickle may drop its file's name
                return marshal.loads, (marshal.dumps(value),)
            return super().reducer_override(value)

    # A scenario names its functions, so the worker looks for their modules.
    named = {name: modules[name] for name in scenario_sources(job.part.scenario).keys() & modules}
    with contextlib.ExitStack() as stack:
        for name in modules.keys() - cloudpickle.list_registry_pickle_by_value():
            if modules[name].__name__ == name:
                cloudpickle.register_pickle_by_value(modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, modules[name])
        Pickler(file).dump((job.part._replace(entries=[]), job.entry, named))
    return Parcel(file.getvalue(), frozenset(modules), os.getpid(), Path.cwd(), list(sys.path))


def play_parcel(parcel: Parcel, shared: Path, *settings: Any) -> bytes | str:
    """In a worker: the pickled outcome and warnings, or why the entry must stay in the parent."""
    if parcel.process == os.getpid():  # unpickling would replace the methods of its classes
        return "cannot be copied by a joblib backend that has no processes of its own"
    sys.path += [path for path in parcel.paths if path not in sys.path]
    if parcel.folder.is_dir():
        os.chdir(parcel.folder)
    compile_in_turn(shared)
    for name in parcel.modules:  # those of an earlier job
        sys.modules.pop(name, None)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            part, entry, named = pickle.loads(parcel.content)
        except Exception as error:  # unpickling can raise anything
            return f"cannot be loaded in another process ({error})"
        sys.modules.update(named)
        job = Job(part, entry, *settings)
        if reason := _differs_from_parent(job, parcel):
            return reason
        before = _lasting_state(job)
        outcome = play_job(job)._replace(job=None)  # type: ignore[arg-type]
    if reason := _differs_from_parent(job, parcel):
        return reason
    if not outcome.error and _lasting_state(job) != before:
        return "keeps a state from one episode to the next, and has no reset(seed)"
    try:
        pickle.loads(cloudpickle.dumps(outcome.error))
    except Exception:  # an error of the user's own may not survive the journey
        outcome = outcome._replace(error=RuntimeError(outcome.failure))
    said = dict.fromkeys((str(each.message), each.category) for each in caught)
    return cloudpickle.dumps((outcome, list(said)))


def _differs_from_parent(job: Job, parcel: Parcel) -> str | None:
    if imported := own_modules().keys() & parcel.modules:
        return f"would import {min(imported)} afresh in a worker, without what it holds here"
    if not (record := job.entry.record):
        return None
    code = {name: digest for name, digest in record.built_in.items() if name.endswith(".py")}
    installed = {path: digest for path, digest in record.files.items() if is_library(path)}
    files = {name: _ROOT / name for name in code if (_ROOT / name).exists()}
    is_same = all(hash_of_code(path) == code[name] for name, path in files.items())
    is_same &= hashed(installed).items() <= installed.items()
    if not is_same or record.simulator != simulator_hash():
        return "would run installed code in a worker that has changed since it was loaded"
    return None


def _lasting_state(job: Job) -> bytes | None:
    """What users' objects without `reset` would carry into their next episode."""
    own = [
        each
        for each in (job.entry.agent, job.entry.rule)
        if not (each is None or hasattr(each, "reset"))
        and not type(each).__module__.startswith(("agents.", "leo_env."))
    ]
    if not own:
        return b""
    try:
        cloudpickle.dumps(own)  # the first time leaves a note on each class
        return cloudpickle.dumps(own)
    except Exception:  # it has come to hold something such as an open file
        return None
