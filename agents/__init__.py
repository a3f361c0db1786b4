"""Schedulers, their training and their evaluation, built on the public names of `leo_env`."""

import importlib
from typing import Any

# Imported on first use, because PyTorch is slow to import.
_PUBLIC = {
    "SharedBeamPolicy": "agents.sb3.shared_policy",
    "evaluate": "agents.api",
    "export": "agents.onnx_file",
    "load_agent": "agents.api",
    "make_env": "agents.api",
    "make_task": "agents.suite.for_training",
    "observation_graph": "agents.methods.paper.graph_view",
    "rates_bps": "agents.methods.slot.rates",
    "score": "agents.api",
    "train": "agents.api",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(importlib.import_module(_PUBLIC[name]), name)
