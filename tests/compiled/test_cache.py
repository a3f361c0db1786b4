"""Kernels on disk, and what a new process says about compiling."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
KERNEL = "from leo_env.fast import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
CALL = "from mine.top import top; print(top(), sum(top.stats.cache_hits.values()))"


def run(code, folder, **variables):
    return subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": "cache"} | variables,
        capture_output=True,
        text=True,
    )


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/__init__.py").touch()
    (tmp_path / "mine/low.py").write_text(KERNEL.format("", "low", 1))
    (tmp_path / "mine/top.py").write_text(KERNEL.format("from mine.low import low", "top", "low()"))
    assert run(CALL, tmp_path).stdout == "1 0\n"
    return tmp_path


def test_a_change_to_a_called_kernel_in_another_file_recompiles_the_caller(folder):
    assert run(CALL, folder).stdout == "1 1\n"
    (folder / "mine/low.py").write_text(KERNEL.format("", "low", 2))
    assert run(CALL, folder).stdout == "2 0\n"


def test_so_does_a_change_to_a_constant_in_a_file_without_kernels(folder):
    (folder / "mine/low.py").write_text(KERNEL.format("from . import shown", "low", "shown.VALUE"))
    (folder / "mine/shown.py").write_text("from mine.deep import (\n    VALUE,\n)\n")
    for value in (3, 4):
        (folder / "mine/deep.py").write_text(f"VALUE = {value}")
        assert run(CALL, folder).stdout == f"{value} 0\n"
    (folder / "mine/unrelated.py").write_text("VALUE = 5")
    assert run(CALL, folder).stdout == "4 1\n"


@pytest.mark.parametrize(("pattern", "share_kept"), [("*.nbi", 0), ("*.nbc", 0.5)])
def test_a_damaged_file_is_compiled_again_and_mended(folder, pattern, share_kept):
    for path in list((folder / "cache").rglob(pattern)):
        path.write_bytes(path.read_bytes()[: int(share_kept * path.stat().st_size)])
    assert [run(CALL, folder).stdout for _ in range(2)] == ["1 0\n", "1 1\n"]


def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    code = "from leo_env.fast import squash, unsquash; unsquash(squash(1.0))"
    assert [run(code, tmp_path).stderr.count("is compiling") for _ in range(2)] == [1, 0]


def test_disabling_the_compiler_gives_a_plain_message(tmp_path):
    last_line = run("import leo_env", tmp_path, NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
    assert "cannot run with NUMBA_DISABLE_JIT=1" in last_line


def test_parallel_calls_leave_pytorch_s_threads_alone_and_survive_a_fork():
    code = """if True:
        import os, torch
        from tests.compiled.test_plumbing import Group, make_outer, summarise
        torch.set_num_threads(1)
        torch.ones(1000).sum()
        group = Group([make_outer(), make_outer()])
        group.run(summarise)
        if hasattr(os, "fork"):
            if os.fork() == 0:
                os._exit(int(group.run(summarise).sum()) - 12)
            assert os.wait()[1] == 0
        print(torch.get_num_threads())
    """
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "1\n", done.stderr


def test_an_edit_that_no_kernel_reaches_recompiles_nothing(folder):
    (folder / "mine/page.py").write_text("from mine.top import top\nTITLE = 'one'\n")
    call = f"import mine.page; {CALL}"
    assert run(call, folder).stdout == "1 1\n"
    (folder / "mine/page.py").write_text("from mine.top import top\nTITLE = 'two'\n")
    assert run(call, folder).stdout == "1 1\n"
