"""Users' PyTorch modules, as they are really written."""

import random
import shutil
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata
from torch.utils._python_dispatch import TorchDispatchMode

import agents
import leo_env
from agents.methods.slot.rates import Radio
from agents.runs.tensor_file import read_tensors
from leo_env import InputError, Slots
from tests.agents import habits
from tests.agents.test_rates import busy_slots

BRIEF = {"scenario": "tiny", "iterations": 1, "seed": 3, "validation.episodes": 2}
BRIEF |= {"validation.slots": 8, "agent.worlds": 4}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr("agents.training.monitor.Monitor._show", lambda *_: None)  # it is slow


def train(agent, output="run", **more):
    length = {"agent.steps": 4} if "Edges" in repr(agent) else {"agent.slots": 30}
    return agents.train(agent=agent, output=output, **BRIEF | length | more)


def last_weights(run):
    tensors = read_tensors(run / "state.safetensors", "run")[0]
    return {key: value for key, value in tensors.items() if key.startswith("policy/")}


def latency_ms(policy, **options):
    rows = agents.evaluate(policy, "cells_19", 2, overrides={"slots": 20}, **options)
    return [row["mean_latency_ms"] for row in rows]


def generator_states():
    return random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()  # noqa: NPY002


@pytest.mark.parametrize(
    ("plain", "habit"),
    [
        (habits.Plain, habits.ScalesInPlace),
        (habits.Plain, habits.CachesATensor),
        (habits.Edges, habits.EdgesScaleInPlace),
        (habits.Edges, habits.EdgesCacheATensor),
        (habits.StartsFromNumPy, habits.StartsFromNumPy),
    ],
)
def test_a_habit_changes_no_weight_and_no_generator_of_the_caller(plain, habit):
    first = train(plain, "first")
    np.random.rand()  # noqa: NPY002
    before = generator_states()
    second = train(habit, "second")
    assert_equal(last_weights(first), last_weights(second))
    assert latency_ms(first) == latency_ms(second)
    assert_equal(generator_states(), before)


def test_a_tensor_outside_the_state_dict_is_loaded_and_handed_on():
    torch.manual_seed(3)
    trained = habits.RandomProjection().turn
    run = train(habits.RandomProjection)
    more = agents.train(init=run, output="more", **BRIEF | {"seed": 4, "iterations": 0})
    for each in (run, more):
        assert agents.load_agent(each).network.turn.equal(trained)


def test_a_module_that_samples_gives_one_result_for_one_seed():
    run = train(habits.Samples, iterations=0)
    first = latency_ms(run)
    torch.rand(1)
    assert latency_ms(run) == first


@pytest.mark.parametrize(
    ("habit", "cause"),
    [
        (habits.Detaches, "no gradient reaches the parameters of Detaches"),
        (habits.EdgesDetach, "no gradient reaches the parameters of EdgesDetach"),
        (habits.ReturnsLogits, "a chance of a beam is 3, but must be from 0 to 1"),
        (habits.NeverUsesItsLazyLayer, "extra.weight of NeverUsesItsLazyLayer has no size"),
    ],
)
def test_a_module_that_cannot_learn_is_refused_before_it_starts(habit, cause):
    with pytest.raises(InputError, match=cause):
        train(habit)
    assert not list(Path("run").glob("*.safetensors"))


def test_a_gradient_that_is_no_number_is_named_and_spoils_no_weight():
    with pytest.raises(InputError, match=r"the gradient of mix\.\w+ in RootOfZero was NaN"):
        train(habits.RootOfZero)
    assert all(np.isfinite(each).all() for each in last_weights(Path("run")).values())


@pytest.mark.parametrize(
    "habit", ["MasksItsAttention", "BFloat16", "LazyInTraining", "ReturnsChances", "Halves"]
)
def test_it_trains_saves_resumes_and_plays(habit):
    run = train(getattr(habits, habit), iterations=0, **{"agent.slots": 50, "agent.worlds": 8})
    before = last_weights(run)["policy/out.weight"]
    agents.train(resume=run, iterations=1)
    after = last_weights(run)["policy/out.weight"]
    assert np.isfinite(after).all() and (after != before).any()
    assert max(latency_ms(run)) < 42  # which bursts that are never served would have


def test_training_starts_from_the_weights_of_a_module_that_is_given():
    network = habits.Plain()
    network.out.bias.data.fill_(7.0)
    assert agents.load_agent(train(network, iterations=0)).network.out.bias.item() == 7
    network.gamma = 2.0
    with pytest.warns(UserWarning, match="gamma is 2.0 in the module given, but None in Plain"):
        train(network, "attribute")
    assert network.out.bias.item() == 7
    network.out = torch.nn.Linear(16, 2)
    with pytest.raises(InputError, match=r"unlike Plain\(\).*out.weight"):
        train(network, "wider")


def test_a_module_is_scored_in_evaluation_mode_and_gets_its_own_back():
    torch.manual_seed(0)
    network = habits.WithDropout()
    network.mix.eval()
    as_left = latency_ms(network)
    assert (network.training, network.embed.training, network.mix.training) == (True, True, False)
    assert as_left == latency_ms(network.eval())


def test_code_that_was_edited_since_the_training_is_named():
    source = Path("edited.py")
    source.write_text(Path(habits.__file__).read_text(encoding="utf-8"), encoding="utf-8")
    run = train("edited.Plain", iterations=0)
    with warnings.catch_warnings(action="error"):
        agents.load_agent(run)
    source.write_text(source.read_text(encoding="utf-8").replace("sigmoid", "tanh"))
    with pytest.warns(UserWarning, match=r"edited.py has changed since .* was trained"):
        agents.load_agent(run)


def test_runs_with_the_same_weights_are_warned_of(monkeypatch):
    shutil.copy(habits.__file__, "copied.py")
    runs = [train("copied.Plain", name, iterations=0) for name in "ab"]
    runs.append(shutil.copytree("a", "c"))
    other = train("copied.Plain", "d", iterations=0, seed=4)
    monkeypatch.setattr("agents.api._run", lambda *_, **__: sys.exit())  # it warns on loading
    for same in (runs[:2], runs[::2]):
        monkeypatch.delitem(sys.modules, "copied")
        with pytest.warns(UserWarning, match="are the same"), pytest.raises(SystemExit):
            agents.score({"_runs_": [*same, other]}, tasks=["cells_19"])


def test_a_class_of_a_script_says_what_to_do_in_another_process(monkeypatch):
    own = type("InThisFile", (habits.Plain,), {"__module__": "__main__"})
    with monkeypatch.context() as patch:
        patch.setattr(sys.modules["__main__"], "InThisFile", own, raising=False)
        run = train(own, iterations=0)
    with pytest.raises(InputError, match=r"was defined in the script .* Move it to a module"):
        agents.load_agent(run)


def test_double_precision_as_the_default_changes_no_built_in_network():
    names = ["graph_paper", "graph_slot", "graph_slot_untrained"]
    usual = latency_ms(names), last_weights(train("graph_slot", "single"))
    torch.set_default_dtype(torch.float64)
    try:
        assert_equal((latency_ms(names), last_weights(train("graph_slot", "double"))), usual)
        for own in (habits.Plain, habits.Edges):
            weights = last_weights(train(own, own.__name__)).values()
            assert all(each.dtype == np.float64 for each in weights)
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.mark.parametrize("name", ["gain", "noise_w", "coupling", "exposure", "protected"])
def test_a_slot_s_rates_follow_an_array_that_was_changed(name):
    settings = {"telescopes.limit_dbw_m2": -190, "telescopes.channels": "all"}
    (slot,), (twin,) = (busy_slots("hotspots", settings, [1]) for _ in range(2))
    rows, power_w = np.arange(8), np.full((8, 8), 0.05)
    before = slot.rates_bps(rows, power_w)
    getattr(slot, name)[:] *= False if name == "protected" else 0.1
    all_w = np.zeros((1, *slot.gain.shape))
    all_w[0, rows] = power_w
    after = slot.rates_bps(rows, power_w)
    assert_allclose(after, agents.rates_bps(Slots.of([slot]), all_w)[0, rows], rtol=1e-6)
    assert not np.allclose(after, before, rtol=1e-6)
    for key in vars(slot).keys() & {"gain", "noise_w", "coupling", "exposure", "protected"}:
        delattr(slot, key)  # the simulator's own are as they were
    assert_array_equal(slot.rates_bps(rows, power_w), twin.rates_bps(rows, power_w))


def test_watts_may_have_a_gradient_or_half_precision():
    (slot,) = busy_slots("hotspots", {}, [1])
    power_w = torch.full((2, 8), 0.125, requires_grad=True)
    rates_bps = slot.rates_bps([0, 1], power_w.detach().numpy())
    for given in (power_w, power_w.bfloat16(), list(power_w)):
        assert_array_equal(slot.rates_bps([0, 1], given), rates_bps)
    assert slot.draw([0, 1], power_w).axes
    all_w = torch.zeros(1, *slot.gain.shape)
    all_w[0, :2] = 0.125
    assert_allclose(agents.rates_bps(Slots.of([slot]), all_w.half())[0, :2], rates_bps, rtol=1e-5)
    env = gym.make("LeoDownlinkSlot-v0", scenario="tiny").unwrapped
    env.reset(seed=0)
    env.step(torch.zeros(env.action_space.shape, requires_grad=True))
    assert env.slot == 1


def test_a_world_in_which_nobody_waits_may_get_no_number():
    worlds = leo_env.ScheduleVectorEnv("tiny", 2, {"traffic.load_gbps": 1e-4})
    slots = worlds.reset(seed=0)[0]
    assert_array_equal(worlds.step(np.full(slots.gain.shape, np.nan))[0].number, 1)


def test_graph_slot_refuses_more_terminals_than_its_memory_holds(monkeypatch):
    crowd = {"terminals.count": 3500, "traffic.load_gbps": 100, "traffic.mean_burst_mbit": 0.01}
    slots = leo_env.ScheduleVectorEnv("tiny", 1, crowd).reset(seed=0)[0]
    monkeypatch.setattr("leo_env.free_memory.free_bytes", lambda: 3e8)
    with pytest.raises(InputError, match=r"graph_slot on 1 slots in which up to 3,\d+ terminals"):
        agents.load_agent("graph_slot").schedule_batch(slots)


def test_no_double_precision_reaches_the_device():
    class WithoutDoubles(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            result = function(*args, **kwargs or {})
            assert not (result.is_meta and result.dtype == torch.float64), function
            return result

    slots = Slots.of(busy_slots("hotspots", {}, [1]))
    with WithoutDoubles():
        assert Radio(slots, torch.zeros((), device="meta")).floor_w.dtype == torch.float32


def test_no_accelerator_is_seeded_but_the_one_in_use(monkeypatch):
    monkeypatch.setattr(torch.cuda, "manual_seed_all", lambda _: pytest.fail("it seeded the GPUs"))
    ppo = {"agent": "ppo", "agent.steps": 8}
    for run in (train("graph_slot"), agents.train(output="ppo", **BRIEF | ppo)):
        assert len(latency_ms("graph_paper")) == 2
        assert (run / "state.safetensors").exists()


def test_tensorboard_s_hparams_follow_a_resumed_run():
    agents.train(resume=train(habits.Plain, iterations=0), iterations=1)
    events = EventAccumulator("run/tensorboard/run").Reload()
    content = events.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
    settings = metadata.parse_session_start_info_plugin_data(content).hparams
    assert settings["iterations"].number_value == 1


def test_a_run_says_how_many_worlds_it_really_has(capsys):
    train("graph_slot", scenario="deadlines", iterations=0, **{"agent.worlds": 16})
    assert "deadlines runs 4 worlds, not agent.worlds=16" in capsys.readouterr().out
