"""A hash of what a policy was loaded from, so that results of two versions are never mixed."""

import contextlib
import hashlib
import os
import sys
from pathlib import Path

from agents.checkpoints import policy_file, read_checkpoint
from agents.policies import ATTACHMENT_NAMES, POLICY_NAMES, Policy, target_and_arguments
from agents.runs.classes import look_in_current_folder
from agents.runs.inputs import source_files
from agents.sb3.loading import own_modules
from agents.sb3.statistics import statistics_file
from leo_env import InputError


def sources_of(policy: Policy) -> set[str]:
    """The user's source files behind a policy: its class's, or those that its checkpoint names."""
    target = target_and_arguments(policy)[0]
    path = policy_file(target)
    look_in_current_folder()
    if path.suffix == ".zip":
        return source_files(own_modules(path))
    with contextlib.suppress(InputError):  # loading it says what is wrong
        target = read_checkpoint(path)[0] if path.is_file() else target
    return source_files(filter(None, [target.rpartition(".")[0]]))


def files_of(policy: Policy) -> list[Path]:
    """Its checkpoint with any statistics, and the files that its arguments name."""
    target, arguments = target_and_arguments(policy)
    path = policy_file(target)
    named = [Path(value) for value in arguments.values() if isinstance(value, str)]
    statistics = statistics_file(path) if path.suffix == ".zip" else None
    return [each for each in (path, statistics, *named) if each and os.path.isfile(each)]  # noqa: PTH113


def fingerprint(policy: Policy) -> str | None:
    """A hash of what a user's policy was loaded from, and of its arguments; None if built in."""
    target, arguments = target_and_arguments(policy)
    if not arguments:
        return _file_fingerprint(target)
    digest = hashlib.sha256(repr((target, _file_fingerprint(target), arguments)).encode())
    for value in arguments.values():
        if isinstance(value, str) and os.path.isfile(value):  # noqa: PTH113  (any text may be asked)
            digest.update(Path(value).read_bytes())
    return "sha256:" + digest.hexdigest()[:16]


def _file_fingerprint(policy: str) -> str | None:
    if policy in (*POLICY_NAMES, *ATTACHMENT_NAMES):
        return None
    path = policy_file(policy)
    if not path.is_file():
        module = sys.modules.get(policy.rpartition(".")[0])
        path = Path(getattr(module, "__file__", None) or "")
    if not path.is_file():
        return None
    statistics = statistics_file(path) if path.suffix == ".zip" else None
    content = path.read_bytes() + (statistics.read_bytes() if statistics else b"")
    return "sha256:" + hashlib.sha256(content).hexdigest()[:16]
