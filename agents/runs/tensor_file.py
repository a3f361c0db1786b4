"""Arrays with a JSON header in a safetensors file, versioned and checksummed. No code is loaded."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from agents.runs.files import write_atomically
from leo_env import InputError

# Version 2 added the tensors that graph and graph_joint have for deadlines. Version 3 added
# networks that learn from latency, which are shown no priorities, and their critic. Version 4
# added the tensors that a user's module keeps outside its state_dict, its code's hashes, and the
# network that graph_slot has under REINFORCE, with the range that it trained on.
FORMAT_VERSIONS = {"policy": 4, "run": 4}
STATE_FILE = "state.safetensors"  # of the kind "run", in a training run's folder
Tensors = dict[str, np.ndarray]


def checksum(tensors: Tensors) -> str:
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].tobytes())
    return digest.hexdigest()


def write_tensors(path: Path, kind: str, tensors: Tensors, header: dict[str, Any]) -> None:
    tensors = {name: np.array(value, order="C") for name, value in tensors.items()}
    metadata = {key: json.dumps(value, sort_keys=True) for key, value in header.items()}
    metadata |= {"format": f"leo-env {kind}", "format_version": str(FORMAT_VERSIONS[kind])}
    content = safetensors.numpy.save(tensors, metadata | {"sha256": checksum(tensors)})
    write_atomically(path, content)


def read_tensors(path: Path, kind: str) -> tuple[Tensors, dict[str, Any]]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        with safetensors.safe_open(path, "numpy") as file:
            metadata = dict(file.metadata() or {})
            if metadata.pop("format", None) != f"leo-env {kind}":
                raise InputError(f"{path}: it is not a leo-env {kind} file")
            version = int(metadata["format_version"])
            if version > FORMAT_VERSIONS[kind]:
                raise InputError(
                    f"{path}: its format version is {version}, newer than the "
                    f"{FORMAT_VERSIONS[kind]} that this leo-env reads; upgrade leo-env"
                )
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if metadata.pop("sha256") != checksum(tensors):
            raise InputError(f"{path}: the file is damaged: its checksum does not match")
        return tensors, {key: json.loads(value) for key, value in metadata.items()}
    except InputError:
        raise
    except (safetensors.SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the file is damaged or unreadable: {error}") from None
