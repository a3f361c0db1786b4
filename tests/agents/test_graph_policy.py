import copy

import gymnasium as gym
import numpy as np
import pytest
import safetensors.numpy
import torch

from agents.checkpoints import SHIPPED, load_checkpoint
from agents.kernels.rng import make_rng
from agents.methods.corrected.agent import ENV_IDS
from agents.methods.corrected.network import PolicyNetwork, log_probabilities
from agents.policies import load_agent
from agents.runs.tensor_file import read_tensors, write_tensors
from benchmarks.eager import EagerAgent
from leo_env import InputError, load_scenario
from tests.playing import mean_latency_ms


def save_policy(path, kind, tensors):
    write_tensors(path, "policy", tensors, {"agent": kind, "env_id": ENV_IDS[kind]})


def random_checkpoint(folder, kind):
    torch.manual_seed(0)
    network = PolicyNetwork(8)
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.3)
    path = folder / f"{kind}.safetensors"
    save_policy(path, kind, {name: value.numpy() for name, value in network.state_dict().items()})
    return path


def probabilities(scores):
    return (
        log_probabilities(torch.tensor(scores), torch.zeros(len(scores), dtype=int)).exp().numpy()
    )


@pytest.mark.parametrize("kind", ["graph", "graph_joint"])
@pytest.mark.parametrize("shipped", [True, False])
@pytest.mark.parametrize("scenario", ["hotspots", "deadlines"])
def test_the_kernels_score_as_pytorch_does(tmp_path, kind, shipped, scenario):
    path = SHIPPED / f"{kind}.safetensors" if shipped else random_checkpoint(tmp_path, kind)
    compiled, eager = load_checkpoint(path), EagerAgent(path)
    env = gym.make(compiled.env_id, scenario=scenario, overrides={"beams": 5, "channels": 3})
    observation, heads = env.reset(seed=1)[0], set()
    for _ in range(300):
        action = compiled.act(observation)
        actions, scores = eager.scores(observation)
        options = compiled.memory(compiled._observation.shape).options
        if len(scores) > 1:
            np.testing.assert_allclose(options.score[: options.end], scores, atol=2e-4)
            heads |= set(options.head[: options.end])
        assert scores[list(actions).index(action)] > scores.max() - 2e-4
        observation = env.step(action)[0]
    assert len(heads) == (4 if kind == "graph_joint" else 2)


def test_the_probabilities_of_all_decision_sequences_sum_to_one(tmp_path):
    overrides = {"beams": 2, "channels": 2, "slots": 1, "traffic.load_gbps": 30}
    env = gym.make("LeoDownlink-v0", scenario="tiny", overrides=overrides).unwrapped

    def sequences(env, agent, observation):
        actions, scores = agent.scores(observation)
        assert set(actions) == set(np.flatnonzero(observation["action_mask"]))
        for action, chance in zip(actions.copy(), probabilities(scores), strict=True):
            branch, twin = copy.deepcopy((env, agent))
            after, _, _, ended, _ = branch.step(action)
            yield from (
                [chance] if ended else (chance * rest for rest in sequences(branch, twin, after))
            )

    agent = EagerAgent(random_checkpoint(tmp_path, "graph"))
    chances = list(sequences(env, agent, env.reset(seed=0)[0]))
    assert len(chances) == 4 * 5  # orderings of some of two beams; the first channel needs one
    assert sum(chances) == pytest.approx(1, abs=1e-5)


def test_one_softmax_is_the_papers_two_heads():
    beams, stop = np.array([0.3, -1.0, 2.0]), 0.7
    add_edge = 1 / (1 + np.exp(stop - np.logaddexp.reduce(beams)))
    select_beam = np.exp(beams) / np.exp(beams).sum()
    np.testing.assert_allclose(
        probabilities([*beams, stop]), [*(add_edge * select_beam), 1 - add_edge]
    )


def test_the_kernel_samples_with_the_probabilities_that_training_assumes(tmp_path):
    agent = load_checkpoint(random_checkpoint(tmp_path, "graph"))
    agent.kept_decisions = 1
    observation, _ = gym.make(
        "LeoDownlink-v0", scenario="tiny", overrides={"traffic.load_gbps": 30}
    ).reset(seed=0)
    agent.act(observation)
    state = agent.memory(agent._observation.shape)
    expected = probabilities(state.options.score[: state.options.end] / 0.5)
    state.exploration[:], state.temperature, state.rng = 1, 0.5, make_rng(0)
    counts = np.zeros(4)
    for _ in range(4000):
        state.options.start = 0
        counts[agent.act(observation)] += 1
    np.testing.assert_allclose(counts / 4000, expected, atol=0.025)


@pytest.mark.parametrize("kind", ["graph", "graph_joint"])
def test_a_shipped_checkpoint_is_small_and_says_how_it_was_made(kind):
    path = SHIPPED / f"{kind}.safetensors"
    header = read_tensors(path, "policy")[1]
    assert path.stat().st_size < 2e6
    assert header["format_version"] == 2
    assert header["config"]["agent"]["name"] == kind
    assert header["config"]["seed"] == header["seed"]
    assert header["command"].startswith(f"python train.py agent={kind} ")


def test_the_shipped_joint_policy_beats_its_start():
    scenario, seeds = load_scenario("hotspots", {"slots": 200}), range(1_000_100, 1_000_108)
    trained, start = (
        mean_latency_ms(load_agent(p), scenario, seeds)
        for p in ("graph_joint", "graph_joint_untrained")
    )
    assert trained < 0.99 * start


def rewrite(path, **metadata):
    with safetensors.safe_open(path, "numpy") as file:
        old = file.metadata()
    safetensors.numpy.save_file(safetensors.numpy.load(path.read_bytes()), path, old | metadata)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-2] + b"ab"), "checksum"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.unlink(), "no such file"),
        (lambda path: rewrite(path, format_version="5"), "version is 5, newer"),
        (lambda path: rewrite(path, env_id='"LeoDownlink-v9"'), "LeoDownlink-v9"),
        (lambda path: rewrite(path, format="pt"), "not a leo-env policy"),
        (lambda path: save_policy(path, "graph", {"x": np.ones(3)}), "do not fit"),
    ],
)
def test_a_bad_checkpoint_is_refused_with_the_reason(tmp_path, damage, cause):
    path = random_checkpoint(tmp_path, "graph")
    damage(path)
    with pytest.raises(InputError, match=cause):
        load_agent(str(path))


def test_graph_cells_is_another_name_for_graph_joint():
    np.testing.assert_array_equal(
        *(load_agent(name).weights.option for name in ("graph_cells", "graph_joint"))
    )
