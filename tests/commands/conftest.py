import importlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run train.py or evaluate.py in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [f"{script}.py", *arguments])
        importlib.import_module(f"agents.cli.{script}").main()

    return run


@pytest.fixture
def process(tmp_path):
    """Start a script of the repository in a process of its own, from an empty folder."""
    started = []

    def start(script, *arguments, launcher=()):
        line = [sys.executable, *launcher, ROOT / script, *arguments]
        started.append(
            subprocess.Popen(
                line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
            )
        )
        return started[-1]

    yield start
    for each in started:
        each.kill()
        each.wait()
        each.stdout.close()
