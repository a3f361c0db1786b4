import json
import signal
import socket
import time
from types import SimpleNamespace

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents.cli.terminal import StopRequest
from agents.methods.corrected.learner import CorrectedLearner
from agents.runs.tensor_file import read_tensors
from agents.training.worlds import SIZES

QUICK = ("scenario=tiny", "scenario.slots=12", "agent.worlds=2", "validation.episodes=2")


def state(folder):
    return read_tensors(folder / "state.safetensors", "run")


def scalars(folder, run=None):
    events = EventAccumulator(str(folder / "tensorboard" / (run or folder.name))).Reload()
    return {tag: [event.value for event in events.Scalars(tag)] for tag in events.Tags()["scalars"]}


def assert_same_state(first, second):
    (tensors, header), (others, other_header) = state(first), state(second)
    assert header | {"commands": None} == other_header | {"commands": None}
    assert tensors.keys() == others.keys()
    for name, value in tensors.items():
        np.testing.assert_array_equal(value, others[name])


def test_a_short_run_improves_on_its_start_and_keeps_its_best(command, tmp_path):
    settings = "agent=graph_joint", "iterations=10", "validation.every=5", "validation.episodes=128"
    eager = "agent.update_every=2", "agent.learning_rate=0.004"
    command(
        "train", "scenario=tiny", "scenario.traffic.load_gbps=6", "output=run", *settings, *eager
    )
    board = scalars(tmp_path / "run")
    validation = board["validation/mean_latency_ms"]
    assert validation[-1] < 0.99 * validation[0]
    header = read_tensors(tmp_path / "run/policy.safetensors", "policy")[1]
    assert header["validation"] == {"value": pytest.approx(min(validation)), "unit": "ms"}
    for name in "mean_latency_ms drop_rate edges_per_slot critic_loss slots_per_s".split():  # noqa: SIM905
        assert len(board[f"while_training/{name}"]) == 10
    for name in ("loss", "entropy", "gradient_norm", "move_on_chance"):
        assert len(board[f"while_training/{name}"]) > 200
    assert scalars(tmp_path / "run", "full_reuse")["validation/mean_latency_ms"][0] > validation[0]


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs POSIX signals")
@pytest.mark.parametrize("agent", [(), ("agent=graph_paper", "agent.steps=32")])
def test_a_run_that_is_stopped_and_then_killed_reaches_the_same_weights(
    command, process, tmp_path, agent
):
    settings = *QUICK, *agent, "iterations=16", "validation.early=0"

    def wait_past(iteration, running):
        while running.poll() is None:
            if (tmp_path / "broken/state.safetensors").exists() and state(tmp_path / "broken")[1][
                "iteration"
            ] > iteration:
                return
            time.sleep(0.005)
        pytest.fail(running.communicate()[0])

    running = process("train.py", *settings, "output=broken")
    wait_past(1, running)
    running.send_signal(signal.SIGSTOP)
    for place in ("output=broken", "resume=broken"):
        with pytest.raises(SystemExit, match="broken is in use"):
            command("train", place)
    running.send_signal(signal.SIGCONT)
    running.send_signal(signal.SIGTERM)
    assert "resume=broken" in running.communicate()[0]
    assert running.returncode == 143

    stopped_at = state(tmp_path / "broken")[1]["iteration"]
    running = process("train.py", "resume=broken")
    wait_past(stopped_at + 1, running)
    running.kill()
    running.communicate()
    assert state(tmp_path / "broken")[1]["iteration"] < 16

    command("train", "resume=broken")
    command("train", *settings, "output=whole")
    assert_same_state(tmp_path / "broken", tmp_path / "whole")
    assert state(tmp_path / "broken")[1]["commands"] == [
        " ".join(["python train.py", *settings, "output=broken"]),
        "python train.py resume=broken",
    ]
    logged, whole = (scalars(tmp_path / name) for name in ("broken", "whole"))
    assert logged["while_training/loss"] == whole["while_training/loss"]


def test_a_mixed_run_trains_on_the_mix_and_validates_on_three_scenarios(
    command, tmp_path, monkeypatch
):
    drawn, iterate = [], CorrectedLearner.iterate

    def recording(learner, scenarios, *rest):
        drawn.append(scenarios)
        return iterate(learner, scenarios, *rest)

    monkeypatch.setattr(CorrectedLearner, "iterate", recording)
    settings = "mix=true", "agent.worlds=2", "agent.slots=8", "agent.attempts=2"
    settings += "validation.episodes=2", "validation.slots=5"
    command("train", *settings, "iterations=0", "output=start")
    command("train", *settings, "iterations=2", "output=run")
    command("train", *settings, "iterations=2", "output=again")
    command("train", *settings, "iterations=1", "seed=1", "output=other")

    first, second, *again, other = drawn
    assert again == [first, second]
    worlds = [*first, *second, *other]
    assert len({world.traffic.load_gbps for world in worlds}) == 6
    assert all((world.beams, world.channels) in SIZES and world.slots == 8 for world in worlds)
    assert_same_state(tmp_path / "run", tmp_path / "again")
    before, after = state(tmp_path / "start")[0], state(tmp_path / "run")[0]
    for name in ("policy/output", "policy/embed.weight", "critic/layers.0.weight"):
        assert not np.array_equal(before[name], after[name]), name

    names, board = ("paper", "hotspots", "metro"), scalars(tmp_path / "run")
    episodes = json.loads((tmp_path / "run/episodes.json").read_bytes())["episodes"]
    assert {(row["scenario"], row["seed"]) for row in episodes} == {
        (name, seed) for name in names for seed in (1_000_000, 1_000_001)
    }
    latency_ms = [board[f"validation_latency_ms/{name}/policy"] for name in names]
    geometric_mean_ms = np.exp(np.log(latency_ms).mean(0))
    assert board["validation/mean_latency_ms"] == pytest.approx(geometric_mean_ms, rel=1e-5)


def test_ppo_refuses_the_mix(command):
    with pytest.raises(SystemExit, match="cannot use mix=true"):
        command("train", "agent=ppo", "mix=true")


def test_a_second_ctrl_c_stops_at_once_but_an_echo_does_not(monkeypatch):
    stop, now_s = StopRequest(), [0.0]
    monkeypatch.setattr("agents.cli.terminal.time", SimpleNamespace(monotonic=lambda: now_s[0]))
    assert not stop.made()
    stop(signal.SIGINT, None)
    stop(signal.SIGINT, None)
    assert stop.made()
    now_s[0] = 2.0
    stop(signal.SIGTERM, None)
    with pytest.raises(KeyboardInterrupt):
        stop(signal.SIGINT, None)


def test_ppo_resumes_to_the_same_weights_and_is_scored_beside_the_others(command, tmp_path):
    settings = *QUICK, "agent=ppo", "agent.steps=128"
    command("train", *settings, "iterations=2", "validation.every=1", "output=whole")
    command("train", *settings, "iterations=1", "validation.every=1", "output=broken")
    command("train", "resume=broken", "iterations=2")
    assert_same_state(tmp_path / "broken", tmp_path / "whole")
    assert len(scalars(tmp_path / "whole")["while_training/mean_latency_ms"]) == 2
    command(
        "evaluate",
        "scenario=tiny",
        "policies=[whole/policy.zip,greedy]",
        "episodes=2",
        "output=table",
    )
    assert (tmp_path / "table/episodes.csv").read_text().count("whole/policy.zip") == 2
    with pytest.raises(SystemExit, match="trained for another environment"):
        command("evaluate", "policies=whole")


@pytest.mark.parametrize(
    ("agent", "measured", "weights"),
    [
        (("agent=graph",), "mean_latency_ms", "policy/output"),
        (("agent=graph_paper", "agent.steps=32"), "edge_reward", "critic/prices.4.bias"),
        (
            ("agent=graph_slot", "agent.slots=30", "agent.critic_discount=0.5"),
            "mean_latency_ms",
            "critic_0/prices.4.bias",
        ),
    ],
)
def test_two_ranks_see_different_worlds_and_keep_equal_weights(
    process, tmp_path, agent, measured, weights
):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    torchrun = (
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        f"--master-port={port}",
    )
    running = process("train.py", *agent, *QUICK, "iterations=3", "output=run", launcher=torchrun)
    output = running.communicate(timeout=200)[0]
    assert running.returncode == 0, output
    first, second = json.loads((tmp_path / "run/ranks.json").read_text())
    assert first["weights_sha256"] == second["weights_sha256"]
    assert first[measured] != second[measured]
    assert state(tmp_path / "run")[0][weights].any()


def test_a_folder_is_not_overwritten_nor_a_run_changed_on_resume(command, tmp_path):
    command("train", *QUICK, "iterations=1", "output=run")
    before = (tmp_path / "run/policy.safetensors").read_bytes()
    with pytest.raises(SystemExit, match="run is not empty"):
        command("train", *QUICK, "output=run")
    with pytest.raises(SystemExit, match="seed cannot change on resume"):
        command("train", "resume=run", "seed=5")
    with pytest.raises(SystemExit, match="run is a training run"):
        command("evaluate", "resume=run")
    assert (tmp_path / "run/policy.safetensors").read_bytes() == before
