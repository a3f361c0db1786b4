"""`graph_paper`, and the observation as a graph."""

import numpy as np
import pytest
import torch
from torch_geometric.utils import add_self_loops

import agents
import leo_env
from agents.methods.paper.agent import likeliest_actions
from agents.methods.paper.graph_view import BEAM_FEATURES, graph_parts
from agents.methods.paper.network import attend
from agents.methods.tensors import as_tensors
from agents.policies import load_agent
from tests.model.episodes import EDGE, play
from tests.playing import mean_latency_ms

SIZES = [{"beams": 4, "channels": 2}, {"beams": 7, "channels": 5, "max_channels_per_beam": 2}]


def batch_of(size):
    seen = play(EDGE, "tiny", size | {"slots": 6, "traffic.load_gbps": 12}).observations
    return {key: np.stack([each[key] for each in seen]) for key in seen[0]}


def test_the_graph_holds_the_edges_so_far_and_a_batch_is_its_graphs_side_by_side():
    batch = batch_of(SIZES[1])
    graph, world = agents.observation_graph(batch), batch["edges"].sum((1, 2)).argmax()
    graph.validate()
    channel, beam = graph["serves"].edge_index.numpy()
    assert np.array_equal(np.c_[beam // 7, beam % 7, channel % 5], np.argwhere(batch["edges"]))
    source, target = graph["interferes"].edge_index.numpy()
    gains = batch["gains"][source // 7, source % 7, target % 7]
    assert np.array_equal(graph["interferes"].edge_attr[:, 0], gains) and len(gains)
    assert batch["edges"][source // 7, source % 7, batch["channel"][source // 7].argmax(1)].all()
    alone = agents.observation_graph({key: value[world] for key, value in batch.items()})
    assert alone["beam"].x.shape == (7, BEAM_FEATURES)
    torch.testing.assert_close(alone["beam"].x, graph["beam"].x[graph["beam"].batch == world])


@pytest.mark.parametrize("size", SIZES)
def test_one_network_gives_probabilities_for_any_size_and_any_order_of_beams(size):
    network, seen = load_agent("graph_paper").network, as_tensors(batch_of(size))
    chances = network(seen).exp()
    torch.testing.assert_close(chances.sum(1), torch.ones(len(chances)))
    assert chances[seen["action_mask"] == 0].max() == 0
    order = torch.arange(size["beams"]).flip(0)
    actions = torch.cat([order, torch.tensor([size["beams"]])])
    by_beam = set(seen) - {"channel", "channels", "limits", "status", "action_mask"}
    turned = seen | {key: seen[key][:, order] for key in by_beam}
    turned |= {
        "gains": turned["gains"][:, :, order],
        "action_mask": seen["action_mask"][:, actions],
    }
    torch.testing.assert_close(network(turned).exp(), chances[:, actions], atol=1e-4, rtol=0)


def test_its_attention_is_that_of_torch_geometric():
    network, seen = load_agent("graph_paper").network, as_tensors(batch_of(SIZES[1]))
    graph, parts = agents.observation_graph(seen), graph_parts(seen, loops=True)
    channel, beam = graph["channel"].x, network.embed(graph["beam"].x)
    serves, interferes = graph["serves"], graph["interferes"]
    torch.testing.assert_close(
        attend(network.from_channels, channel, beam, parts.serves),
        network.from_channels((channel, beam), serves.edge_index, serves.edge_attr),
    )
    looped = add_self_loops(interferes.edge_index, interferes.edge_attr, 0.0, len(beam))
    heard = attend(network.from_beams, beam, beam, parts.interferes)
    torch.testing.assert_close(heard, network.from_beams(beam, *looped))


def test_it_does_not_see_the_scripted_priority():
    network, seen = load_agent("graph_paper").network, as_tensors(batch_of(SIZES[0]))
    before = network(seen)
    seen["beams"][..., leo_env.fast.columns.PRIORITY] = 0.9
    assert torch.equal(network(seen), before)


def test_an_edge_is_added_when_that_is_likelier_than_not():
    log_p = torch.tensor([[0.29, 0.31, 0.4], [0.2, 0.2, 0.6]]).log()
    assert likeliest_actions(log_p, move_on=2).tolist() == [1, 2]


def test_the_shipped_weights_are_far_ahead_of_random_ones_and_of_every_edge():
    scenario = leo_env.load_scenario("hotspots", {"slots": 25})
    trained, untrained, every_edge = (
        mean_latency_ms(load_agent(name), scenario, range(4))
        for name in ("graph_paper", "graph_paper_untrained", "all_edges")
    )
    assert trained < 0.85 * min(untrained, every_edge)
