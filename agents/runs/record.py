"""The one record of what was played, so that results of different code never mix."""

import contextlib
import functools
import inspect
import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import leo_env
from agents.runs import sources
from agents.runs.keys import flatten
from agents.runs.sources import Hashes, Reads, hashed, hashed_as_loaded, short_hash, source_files
from leo_env import Scenario
from leo_env.fast import link_of


@functools.cache
def simulator_hash() -> str:
    """As it was when this process first asked."""
    return hash_of_code(*sorted(Path(leo_env.__file__).parent.rglob("*.py")))


def hash_of_code(*paths: Path) -> str:
    """The same on Windows, where git may change the ends of lines."""
    return short_hash(b"".join(path.read_bytes() for path in paths).replace(b"\r\n", b"\n"))


def own_sources(name: str) -> dict[str, str]:
    """By module, the user's files that `module.Class` is made of."""
    files = source_files([name.rpartition(".")[0]])
    return {key: file for key, file in files.items() if not key.startswith(sources.BUILT_IN)}


def code_hashes(name: str) -> dict[str, tuple[str, str]]:
    """Each of those files, with its hash."""
    return {module: (file, hash_of_code(Path(file))) for module, file in own_sources(name).items()}


@dataclass
class Record:
    """Of an entry. A scenario's, and a training run's, has only its files."""

    # Its target and arguments, or those for each task. A file among them is given by its hash.
    definition: Any = None
    files: Hashes = field(default_factory=dict)  # the user's modules, and all that was read
    built_in: Hashes = field(default_factory=dict)  # the code and weights of a built-in policy
    state: str | None = None  # a hash of an object that was given in Python
    simulator: str | None = None
    version: str = field(default_factory=lambda: leo_env.__version__)
    folder: str | None = field(default_factory=lambda: str(Path.cwd()))
    old_fingerprint: str | None = None  # all that leo-env 0.2 kept of the definition

    @property
    def fingerprint(self) -> str:
        """The same on every machine, because it has no path."""
        if self.definition is None and self.old_fingerprint:
            return self.old_fingerprint
        parts = self.definition, sorted(set(self.files.values())), self.built_in, self.state
        return "sha256:" + short_hash(json.dumps(parts, sort_keys=True).encode())

    def difference(self, other: Self) -> str | None:
        """What makes the other a different entry: a file's path, or some words. None if nothing."""
        for path, digest in self.files.items():
            if (versions := self._versions_in(other, path)) and digest not in versions:
                return path
        for key in ("definition", "old_fingerprint"):
            ours, theirs = getattr(self, key), getattr(other, key)
            if ours and theirs and ours != theirs:
                return "its target or an argument"
        if self.version == other.version:
            for name, digest in self.built_in.items():
                if other.built_in.get(name, digest) != digest:
                    return name
        if self._lacks_first_file(other) or other._lacks_first_file(self):
            return "its file"
        return None

    def _versions_in(self, other: Self, path: str) -> list[str]:
        """A file that moved, or that another machine read, is known by its name."""
        if path in other.files:
            return [other.files[path]]
        if self.folder and self.folder == other.folder and not path.endswith(".py"):
            return []  # an entry may well read a namesake for another task
        namesakes = (each for each in other.files if Path(each).name == Path(path).name)
        return [other.files[each] for each in namesakes if each not in self.files]

    def _lacks_first_file(self, old: Self) -> bool:
        """The first releases kept one hash: without arguments, a module's or a checkpoint's."""
        if old.files or not old.old_fingerprint or list(self.definition or ()) != ["_target_"]:
            return False
        if not self.files or any(path.endswith(".pkl") for path in self.files):
            return False  # a model's statistics were hashed together with it
        return old.old_fingerprint.partition(":")[2] not in self.files.values()

    def changed_since(self, earlier: Self) -> str | None:
        """As `difference`, looking again at the files that were read only while playing."""
        for path, digest in earlier.files.items():
            if earlier._versions_in(self, path):
                continue
            # If the work has moved to another folder, the file there is the one that will be read.
            moved = Path(Path(path).name)
            if earlier.folder and Path(path).is_relative_to(earlier.folder):
                moved = Path(path).relative_to(earlier.folder)
            elif Path(path).exists():
                moved = Path(path)
            for found, now in (hashed([moved]) or hashed([path])).items():
                if now != digest:
                    return found
        return earlier.difference(self)

    def add(self, other: Self, name: str) -> None:
        """Take in the record of more episodes, which has no `difference`."""
        doubt = None
        if self.version != other.version:
            versions = " and ".join(sorted([self.version, other.version]))
            doubt = f"leo-env {versions} played these episodes, and built-in policies may differ"
            if (self.definition is None) != (other.definition is None):
                doubt += ". So may its arguments, which the earlier did not record"
        elif self.simulator != other.simulator:
            doubt = "leo-env's own code was edited between these episodes"
        elif self.state != other.state:
            doubt = "these episodes were played by objects whose attributes or code differ"
        if doubt and name:
            warnings.warn(f"{name}: {doubt}", stacklevel=1)
        files = other.files | self.files
        if self.definition is None and other.definition is not None:
            vars(self).update(vars(other), old_fingerprint=self.old_fingerprint)
        self.files = files

    def note(self, read: Reads) -> str | None:
        """Add files that were just read, unless one has changed: then return its path."""
        files = dict(self.files)
        for path, digest in sorted(read):
            if files.setdefault(path, digest) != digest:
                return path
        self.files = files
        return None


def scenario_sources(scenario: Scenario) -> dict[str, str]:
    """The modules of its functions, and of its link."""
    modules = [name.rpartition(".")[0] for name in _values(scenario, "function")]
    if (link := link_of(scenario)) is not None:
        modules.append(type(link).__module__)
    return source_files(modules)


def scenario_files(scenario: Scenario) -> list[str]:
    return _values(scenario, "file")


def scenario_record(scenario: Scenario) -> Record:
    files = hashed(scenario_files(scenario))
    return Record(files=files | hashed_as_loaded(scenario_sources(scenario)))


def _values(scenario: Scenario, ending: str) -> list[str]:
    settings = flatten(scenario.model_dump(mode="json"))
    return [value for key, value in settings.items() if value and key.endswith(ending)]


def state_of(agent: Any) -> str:
    """A hash of an object's attributes, and of its class's code with the numbers that it uses."""
    import joblib  # slow to import

    values = list(getattr(agent, "__dict__", {}).items())
    for name, value in (item for kind in type(agent).__mro__ for item in vars(kind).items()):
        if inspect.isfunction(value):
            code = value.__code__
            used = [*code.co_consts, *map(value.__globals__.get, code.co_names)]
            values.append((name, code.co_code))
            values += [(name, each) for each in used if isinstance(each, int | float | str)]
        elif not (name.startswith("_") or callable(value)):
            values.append((name, value))
    hashes = []
    for value in values:
        with contextlib.suppress(Exception):  # what cannot be pickled is not compared
            hashes.append(joblib.hash(value))
    return short_hash(repr(hashes).encode())
