from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import netflow
from netflow.congestion.equilibrium import settle
from netflow.congestion.node import solve_node
from netflow.congestion.node_network import NodeNetwork
from netflow.network.store_and_forward import Protocol
from tests.support import TOPOLOGIES, random_scenario, stationary

PROTOCOL = {"ack_delay": 0.2, "timeout": 5, "sink_rate": 4}


def ring(rate):
    """Identical nodes: processor 10, one link of 2, and every flow goes two hops."""
    graph = nx.cycle_graph(5, nx.DiGraph)
    nx.set_node_attributes(graph, 10, "processor_rate")
    flows = [{"source": i, "target": (i + 2) % 5, "rate": rate} for i in range(5)]
    return netflow.Scenario.from_graph(graph, flows=flows, capacity=2, delay=0)


def test_recomputed_checks_of_section_3_4():
    by_link, by_sink = np.array([0.1, 0, 0.5 / 0.8, 0.2 + 0.25]), np.array([0.1, 0.25, 0, 0])
    state = solve_node(np.array([0.6 * by_link, 0.45 * (by_link + by_sink)]), 4, 2)
    assert_allclose(state.blocking, [0.2194721608, 0.07957458575], rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_node_matches_its_markov_chain(seed):
    rng = np.random.default_rng(seed)
    rates, accepted, limit = rng.uniform(0.3, 2, 2), rng.uniform(0.5, 0.9), 1 + seed % 3

    def held(state):
        return np.bincount(np.array(sum(state, ()), dtype=int), minlength=2)

    def admits(state, k):
        return held(state).sum() < 3 and (k == 1 or held(state)[0] < limit)

    def moves(state):
        queue, acks, timeouts = state
        for k in (0, 1):
            yield ((*queue, k), acks, timeouts), rates[k] * admits(state, k)
        if queue:
            yield (queue[1:], tuple(sorted((*acks, queue[0]))), timeouts), 2 * accepted
            yield (queue[1:], acks, tuple(sorted((*timeouts, queue[0])))), 2 * (1 - accepted)
        for i in range(len(acks)):
            yield (queue, acks[:i] + acks[i + 1 :], timeouts), 1 / 0.2
        for i, k in enumerate(timeouts):
            yield ((*queue, k), acks, timeouts[:i] + timeouts[i + 1 :]), 1 / 1.5

    law = stationary(((), (), ()), moves)
    state = solve_node(np.outer(rates, [0.5 / accepted, 0.2 + 1.5 * (1 / accepted - 1)]), 3, limit)
    lost = [sum(p for s, p in law.items() if not admits(s, k)) for k in (0, 1)]
    assert_allclose(state.blocking, lost, rtol=1e-9)
    assert_allclose(state.queues.sum(axis=1), sum(p * held(s) for s, p in law.items()), rtol=1e-9)


def test_jacobian_matches_finite_differences():
    network = NodeNetwork.of(
        random_scenario(1, nodes=5, channels=0, flows=7), Protocol(sink_rate=9)
    ).scaled(6)
    buffers, limits = np.full(5, 6), np.array([6, 2, 3, 6, 4])
    point = np.random.default_rng(0).uniform(0.05, 0.4, 10)

    def image(blocking):
        return network.respond(blocking, buffers, limits)[0]

    expected = np.transpose(
        [(image(point + h) - image(point - h)) / 2e-6 for h in 1e-6 * np.eye(10)]
    )
    assert_allclose(network.respond(point, buffers, limits)[1], expected, atol=1e-7)


@pytest.mark.parametrize("homogeneous", [False, True])
def test_two_solutions_and_then_collapse(homogeneous):
    result = netflow.analyze_buffers(ring(0.9), buffers=10, homogeneous=homogeneous, **PROTOCOL)
    assert_allclose(result.nodes.transit_blocking, 0.132, atol=5e-4)
    assert result.second_solution == pytest.approx(0.658, abs=5e-4)
    assert "second solution" in result.warnings[0] and not result.exact
    with pytest.raises(netflow.UnstableError, match=r"collapse.*about 9\d% of this load"):
        netflow.analyze_buffers(ring(0.95), buffers=10, homogeneous=homogeneous, **PROTOCOL)


def test_an_input_limit_prevents_the_collapse():
    result = netflow.analyze_buffers(ring(3), buffers=10, recommend=True, **PROTOCOL)
    assert result.recommended_input_limit < 0.5 and result.network.throughput > 3
    assert (result.nodes.input_blocking > result.nodes.transit_blocking).all()


def test_ample_buffers_give_the_open_network():
    scenario = random_scenario(2, channels=0, flows=4)
    scenario = replace(
        scenario, nodes=[replace(node, processor_rate=40) for node in scenario.nodes]
    )
    result = netflow.analyze_buffers(scenario, buffers=150)
    assert result.network.delay == pytest.approx(netflow.analyze(scenario).network.delay, rel=1e-9)
    assert result.second_solution is None and not result.warnings


@pytest.mark.parametrize("target", [1e-2, 1e-6])
def test_every_pool_is_just_large_enough(target):
    scenario = random_scenario(3, channels=0, flows=6)
    sizes = netflow.analyze_buffers(scenario, target=target).nodes
    assert sizes.transit_blocking.max() <= target
    for smaller in np.flatnonzero(sizes.buffers > 1):
        nodes = [
            replace(n, buffers=int(sizes.buffers[m]) - int(m == smaller))
            for m, n in enumerate(scenario.nodes)
        ]
        assert (
            netflow.analyze_buffers(replace(scenario, nodes=nodes)).nodes.transit_blocking[smaller]
            > target
        )


def test_refusals():
    with pytest.raises(netflow.InfeasibleError, match=r"offered 150\.0%"):
        netflow.analyze_buffers(ring(1.5), target=1e-3)
    with pytest.raises(netflow.BudgetError, match="would need"):
        netflow.analyze_buffers(ring(0.5), buffers=100_000, input_limit=0.5)
    with pytest.raises(netflow.InputError, match="at most 10"):
        netflow.analyze_buffers(ring(0.5), buffers=10, input_limit=11)


def test_command(cli, tmp_path):
    data = cli("buffers", TOPOLOGIES / "abilene.toml", "--json").json
    assert {"name", "buffers", "transit_blocking", "input_blocking"} <= set(data["nodes"][0])
    assert data["network"]["blocking_probability"] <= 1e-3
    run = cli(
        "buffers",
        TOPOLOGIES / "tandem.toml",
        "--buffers",
        8,
        "--recommend",
        "--plot",
        tmp_path / "b.pdf",
    )
    assert "Recommended input limit" in run.out and (tmp_path / "b.pdf").exists()


def test_sizing_says_when_an_input_limit_breaks_its_target():
    result = netflow.analyze_buffers(ring(0.5), target=1e-3, input_limit=0.2, **PROTOCOL)
    assert result.nodes.input_blocking.max() > 1e-3 and "sized for" in result.warnings[0]


@pytest.mark.parametrize("seed", range(6))
def test_heavy_load_ends_in_a_solution_or_in_collapse(seed):
    network = NodeNetwork.of(random_scenario(seed, channels=0, flows=14), Protocol(timeout=1.0))
    network = network.scaled(1.6 / network.peak_load)
    buffers, limits = np.full(7, 20), np.full(7, 4 + seed)
    found = settle(network, buffers, limits)
    image = network.respond(found.blocking, buffers, limits)[0]
    assert found.collapsed or np.abs(image - found.blocking).max() < 1e-8
