"""A new method takes one folder and one row, as the manual tells it."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import agents
from agents import methods
from agents.runs.tensor_file import read_tensors

PAGE = (Path(__file__).parents[2] / "docs/extending.md").read_text(encoding="utf-8")


def test_the_manual_s_method_trains_resumes_and_plays(tmp_path, monkeypatch):
    (tmp_path / "steady").mkdir()
    (tmp_path / "steady/__init__.py").touch()
    for path, code in re.findall(r"# (steady/\w+.py)\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / path).write_text(code, encoding="utf-8")
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(tmp_path)])
    row = eval("{" + re.search(r'"steady": Method.*', PAGE)[0] + "}", vars(methods))
    monkeypatch.setitem(methods.METHODS, *row.popitem())

    brief = {"scenario": "tiny", "agent.slots": 50, "validation.episodes": 2}
    run = agents.train(agent="steady", iterations=1, output=tmp_path / "run", **brief)
    agents.train(resume=run, iterations=2)
    tensors = read_tensors(run / "state.safetensors", "run")[0]
    assert tensors["policy/logit"] != 0 and tensors["policy_adam/0/step"] == 2
    logit = read_tensors(run / "policy.safetensors", "policy")[0]["logit"]
    assert agents.load_agent(run).share == pytest.approx(1 / (1 + np.exp(-logit)))
    rows = agents.evaluate([run, "steady_untrained"], "tiny", 1)
    assert all(row["throughput_gbps"] > 1 for row in rows)
    for name in [name for name in sys.modules if name.startswith("agents.methods.steady")]:
        del sys.modules[name]
