"""Keys that are seldom combined, each against arithmetic or against the other method."""

from dataclasses import replace

import networkx as nx
import pytest

import netflow
from netflow.analysis.runs import run_packets
from netflow.settings import Settings
from netflow.simulation import replication
from netflow.simulation.packets import PacketSimulator
from tests.packets.cases import line, solved

both = pytest.mark.parametrize("method", ["decomposition", "simulation"])


@both
def test_a_queue_that_cannot_overflow_adds_no_delay(method):
    scenario = line(channels=[{"window": 1}], queue_limit=50, ack_size="100 B")
    assert solved(scenario, method, 0.1).channels.throughput[0] == pytest.approx(100 / 1.1, 1e-3)


def test_a_slow_queue_elsewhere_does_not_slow_a_channel():
    graph = nx.Graph([(0, 1, {"capacity": 1000}), (2, 3, {"capacity": 10, "queue_limit": 5})])
    channels = [{"source": 0, "target": 1, "window": 1}, {"source": 2, "target": 3, "window": 20}]
    scenario = netflow.Scenario.from_graph(
        graph, channels=channels, delay=0.001, packet_size="1000 B", ack_size="100 B"
    )
    fast = solved(scenario, "simulation", 0.1).channels.iloc[0]
    assert (fast.throughput, fast.delay_p99) == pytest.approx((1 / 0.0031, 0.002), 0.01)


def test_split_routes_with_unequal_loss_carry_what_the_source_offers():
    graph = nx.cycle_graph(3)
    graph.edges[0, 1].update(capacity=10, queue_limit=5)
    routes = [{"path": ["0", "1"]}, {"path": ["0", "2", "1"]}]
    channel = {"source": 0, "target": 1, "routes": routes, "rate": 100, "window": 500}
    scenario = netflow.Scenario.from_graph(graph, channels=[channel], capacity=1000)
    result = solved(scenario, "decomposition")
    assert result.network.throughput == pytest.approx(100, 0.01)
    assert sorted(result.links.utilization)[-2] == pytest.approx(0.09, 0.02)


@pytest.mark.parametrize("slight", ["errors", "processors"])
def test_slight_errors_and_quick_processors_leave_a_line_as_it_is(slight):
    scenario = line(4, flows=[{"rate": 80}], link={"error_rate": 1e-9 * (slight == "errors")})
    if slight == "processors":
        nodes = [replace(node, processor_rate=1e6) for node in scenario.nodes]
        scenario = replace(scenario, nodes=nodes)
    # M/D/1 waits two service times at the first link, and nothing waits after it.
    assert solved(scenario, "decomposition").flows.delay[0] == pytest.approx(0.06, 0.005)


@pytest.mark.parametrize(
    ("lengths", "limit", "warned"), [("imix", 5, True), ("imix", 60, False), ("fixed", 3, False)]
)
def test_short_packets_that_pile_up_are_warned_of(lengths, limit, warned):
    scenario = line(2, flows=[{"rate": 80}], lengths=lengths, queue_limit=100)
    links = [replace(k, queue_limit=limit) if k.source == "1" else k for k in scenario.links]
    scenario = replace(scenario, links=links)
    assert bool(solved(scenario, "decomposition").warnings) == warned
    assert (solved(scenario, "simulation", 0.05).flows.loss[0] > 0.01) == warned


@pytest.mark.parametrize(("capacity", "warned"), [(83, True), (830, False)])
def test_lossy_tcp_near_capacity_is_warned_of(capacity, warned):
    channels, lossy = [{"control": "cubic", "streams": 2}], {"loss_rate": 0.01}
    scenario = line(channels=channels, link=lossy, capacity=capacity, delay=0.25, queue_limit=100)
    assert bool(solved(scenario, "decomposition").warnings) == warned


def test_what_tcp_leaves_to_a_lower_class_can_be_simulated():
    channels = [{"control": "reno"}, {"window": 4, "traffic_class": 1}]
    priority = {"scheduler": "priority"}
    scenario = line(channels=channels, link=priority, capacity=1250, delay=0.01, queue_limit=20)
    first, second = solved(scenario, "simulation", 0.1).channels.throughput
    assert 0 < second < 0.05 * first


def test_dropped_packets_count_as_the_simulator_s_work(monkeypatch):
    drops, advance = [], replication.advance

    def counted(*arguments, in_place):
        after = advance(*arguments)
        drops.append(
            after.tally.stations["dropped"].sum() - arguments[-1].tally.stations["dropped"].sum()
        )
        return after

    monkeypatch.setattr(replication, "advance", counted)
    flood = line(flows=[{"rate": 1e5}], queue_limit=20)
    with pytest.raises(netflow.BudgetError):
        run_packets(flood, Settings(), 4, bounds=(1e6, 1e-6))
    assert max(drops) < 2 * PacketSimulator.work_per_task and sum(drops) < 5e6
