"""A Stable-Baselines3 model as an agent. Its files are pickles: loading one can run code."""

from agents.sb3.agent import Sb3Agent, import_sb3
from agents.sb3.loading import load_sb3

__all__ = ["Sb3Agent", "import_sb3", "load_sb3"]
