"""The commands as Windows and a batch job meet them: fewer system calls, and no terminal."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from agents.cli.arguments import prepare

HERE = Path(__file__).parent
TINY = "scenario=tiny", "scenario.slots=12"


def run_without_posix(folder, script, *arguments):
    done = subprocess.run(
        [sys.executable, HERE / "without_posix.py", HERE.parents[1] / script, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        encoding="cp1252",
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


@pytest.mark.draws
def test_both_commands_run_without_posix_calls_into_a_cp1252_pipe(tmp_path):
    quick = "agent.worlds=2", "validation.episodes=2", "iterations=2"
    out, err = run_without_posix(tmp_path, "train.py", *TINY, *quick, "output=試験")
    assert r"saved in \u8a66\u9a13" in out
    assert "training: 0/2 after" in err and " ms: 2/2 after" in err
    assert {path.name for path in (tmp_path / "試験").iterdir()} == {
        *("config.yaml", "episodes.csv", "episodes.json", "tensorboard"),
        *("policy.safetensors", "state.safetensors", "scenario.yaml"),
    }

    policies = "policies=['試験',greedy]"
    out, err = run_without_posix(tmp_path, "evaluate.py", *TINY, policies, "episodes=2", "output=b")
    assert "µs a|" in out and " slot|" in out  # the heading takes two lines
    assert "greedy: 0/2 after" in err and "greedy: 2/2 after" in err
    assert "試験" in (tmp_path / "b/summary.csv").read_text(encoding="utf-8")
    assert {path.name for path in (tmp_path / "b").iterdir()} == {
        *("config.yaml", "episodes.csv", "episodes.json", "summary.csv", "report.html"),
        *("summary.tex", "figures"),
    }


def test_the_simulators_logged_notices_reach_standard_error(tmp_path):
    (tmp_path / "noisy.py").write_text(
        "import logging\n"
        "class Agent:\n"
        "    def reset(self, seed): logging.getLogger('leo_env').warning('a notice')\n"
        "    def act(self, seen): return seen['action_mask'].argmax()\n"
    )
    line = [sys.executable, HERE.parents[1] / "evaluate.py", *TINY, "policies=noisy.Agent"]
    done = subprocess.run([*line, "episodes=1"], cwd=tmp_path, capture_output=True, check=True)
    assert (done.stderr.count(b"a notice"), done.stdout.count(b"a notice")) == (1, 0)


@pytest.mark.parametrize("path", [r"C:\runs\new", "runs\\new\\", r"\\server\runs", r"a\'b"])
def test_a_windows_path_reaches_hydra_as_typed(path):
    (argument,) = prepare([f"output={path}"], ["output"], {})
    assert OverridesParser.create().parse_override(argument).value() == path


def test_a_failed_run_takes_its_dated_folder_away(command, tmp_path):
    (tmp_path / "lost.py").write_text(
        "class Agent:\n    env_id = 'Nowhere-v0'\n    def act(self, seen): return 0\n"
    )
    with pytest.raises(SystemExit, match="Nowhere-v0"):
        command("evaluate", *TINY, "policies=lost.Agent")
    assert not list((tmp_path / "outputs/evaluate").iterdir())
