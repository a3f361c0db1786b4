"""The limits of control groups, from a made-up file system."""

import pytest

from leo_env.free_memory import cgroup_free_bytes


@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        ("0::/\n", {"memory.max": 7}),
        ("0::/slurm/job_1/step_0\n", {"slurm/job_1/memory.max": 7, "slurm/memory.max": "max"}),
        (
            "5:cpu:/a\n4:memory:/job/step\n",
            {"memory/job/memory.limit_in_bytes": 7, "a/memory.max": 1},
        ),
        ("4:cpu,memory:/docker/unseen\n", {"memory/memory.limit_in_bytes": 7}),
    ],
)
def test_the_limit_of_any_group_above_the_process_is_found(tmp_path, groups, limits):
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    for name, text in {"proc/self/cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}")
    assert set(cgroup_free_bytes(2, tmp_path)) == {5}  # no group states its use
