"""The learned policies. A method is a folder with a network, a learner and their settings.

Its `agent.py` plays a checkpoint, by `load(name, tensors, header)` and `untrained(name)`. Its
`settings.py` and `learner.py` each have the class that its row names. All are imported on first
use, because PyTorch is slow to import.
"""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple


class Method(NamedTuple):
    folder: str
    settings: str
    learner: str
    has_agent: bool = True  # if not, it leaves a file of Stable-Baselines3's

    def settings_class(self) -> Any:
        return resolve_name(f"{self.folder}.settings:{self.settings}")


METHODS = {
    "graph_slot": Method("agents.methods.slot", "SlotSettings", "SlotLearner"),
    "graph_paper": Method("agents.methods.paper", "PaperSettings", "PaperLearner"),
    "graph": Method("agents.methods.corrected", "CorrectedSettings", "CorrectedLearner"),
    "graph_joint": Method("agents.methods.corrected", "CorrectedSettings", "CorrectedLearner"),
    "graph_handover": Method("agents.methods.handover", "HandoverSettings", "HandoverLearner"),
    "ppo": Method("agents.methods.ppo", "PpoSettings", "PpoLearner", has_agent=False),
    "graph_attach": Method("agents.methods.legacy.attach", "AttachSettings", "AttachLearner"),
}


def method_of(name: str, settings: Mapping[str, Any]) -> Method:
    """A user's `module.Class` is trained and played as the network that takes the same input."""
    if name in METHODS:
        return METHODS[name]
    if "." not in name:
        raise ValueError(f"unknown agent {name!r}: give module.Class or {', '.join(METHODS)}")
    return METHODS["graph_slot" if "takes" in settings else "graph_paper"]
