"""Laws that hold whatever the method, on seeded networks."""

from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import netflow
from netflow import time_shares
from tests.packets.cases import line

every_method = pytest.mark.parametrize("method", ["decomposition", "fluid", "simulation"])
seeds = pytest.mark.parametrize("seed", range(4))


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def path(seed, method):
    """A capacity, a one-way delay, their pipe and a control. Only packets need it slow."""
    rng = np.random.default_rng([seed, *method.encode()])
    delay = between(rng, 0.004, 0.2)
    pipe = between(rng, 30, 90 if method == "simulation" else 3e5)
    return pipe / delay / 2, delay, pipe, ("reno", "cubic")[seed % 2], rng


def solved(scenario, method):
    return netflow.analyze(scenario, method, precision=0.04, time_limit=20)


def agree(one, other, column, slack):
    """Within their intervals and a little more."""
    doubt = sum(np.asarray(table.get(f"{column}_ci", 0.0)) for table in (one, other))
    gap = np.abs(one[column].to_numpy() - other[column].to_numpy())
    return bool((gap <= doubt + slack * one[column].to_numpy()).all())


@seeds
@every_method
def test_a_cap_that_cannot_overflow_loses_nothing_and_gets_its_rate(seed, method):
    capacity, delay, pipe, control, rng = path(seed, method)
    room = max(round(pipe * between(rng, 0.02, 1)), 50)
    for cap in (round(rng.uniform(0.3, 0.95) * pipe / 2) * 2, round(pipe + 0.4 * room)):
        channel = {"control": control, "window": cap}
        scenario = line(channels=[channel], capacity=capacity, delay=delay, queue_limit=room)
        (found,) = solved(scenario, method).channels.itertuples()
        assert found.loss == 0
        expected = min(cap / (2 * delay + 1 / capacity), capacity)
        # Packets wait for a full burst, which leaves a little of a small cap unused.
        assert found.throughput == approx(expected, rel=0.08 if method == "simulation" else 0.005)


@seeds
@every_method
def test_no_delay_exceeds_what_the_queues_hold(seed, method):
    capacity, delay, pipe, _, rng = path(seed, method)
    room, hops = max(round(pipe * between(rng, 0.1, 2)), 20), 1 + seed % 3
    channels = [
        {"control": control, "streams": 2} for control in ("reno", "cubic", "bbr")[: 2 + seed % 2]
    ]
    flows = [{"rate": capacity * rng.uniform(0.05, 0.5)}]
    options = {"capacity": capacity, "delay": delay / hops, "queue_limit": room}
    found = solved(line(hops, channels=channels, flows=flows, **options), method)
    most = delay + hops * (room + 2) / capacity
    for table in (found.channels, found.flows):
        assert (delay <= table.delay).all() and (table.delay <= most).all()
        assert (table.delay_p50 <= table.delay_p99).all() and (table.delay_p99 <= 1.01 * most).all()
    assert found.network.throughput <= 1.002 * capacity


@seeds
@every_method
def test_equal_channels_get_equal_shares_though_one_comes_over_an_idle_link(seed, method):
    capacity, delay, pipe, control, rng = path(seed, method)
    graph = nx.Graph([("far", "near", {"capacity": 1000 * capacity, "delay": 0.0})])
    graph.add_edge("near", "end", capacity=capacity, delay=delay)
    options = {"control": control, "queue_limit": round(pipe * between(rng, 0.5, 2))}

    def shared(*sources):
        channels = [{"source": source, "target": "end"} for source in sources]
        flows = [{"source": "near", "target": "end", "rate": capacity / 10}]
        scenario = netflow.Scenario.from_graph(graph, channels=channels, flows=flows, **options)
        return solved(scenario, method).channels

    together, apart = shared("near", "near"), shared("far", "near")
    assert agree(together[:1], together[1:], "throughput", 0.02)
    assert agree(together, apart, "throughput", 0.02) and agree(together, apart, "delay", 0.02)


@seeds
@every_method
def test_more_capacity_never_hurts_a_lone_channel(seed, method):
    capacity, delay, pipe, control, rng = path(seed, method)
    channel = {"control": control, "window": round(2 * pipe) if seed > 1 else None}
    options = {"delay": delay, "queue_limit": max(round(pipe / 2), 50)}
    options["link"] = {"loss_rate": between(rng, 0.1, 3) / pipe**2 * (seed == 1)}
    found = [
        solved(line(channels=[channel], capacity=factor * capacity, **options), method).channels
        for factor in (1, 1.3, 2)
    ]
    for slower, faster in pairwise(found):
        assert faster.throughput[0] > slower.throughput[0] or agree(
            slower, faster, "throughput", 0.01
        )


@pytest.mark.parametrize("seed", range(2))
@every_method
def test_names_and_order_change_nothing(seed, method):
    capacity, delay, pipe, control, rng = path(seed, method)
    edges = [(a, b, {"delay": delay * rng.uniform(0.2, 0.6)}) for a, b in ("ab", "bc", "cd")]
    ends = ["ad", "bc", "ac", "db"]

    def solution(name, order):
        graph = nx.Graph([(name[a], name[b], data) for a, b, data in edges[::order]])
        channels = [{"source": name[a], "target": name[b]} for a, b in ends[::order]]
        flows = [{"source": name["a"], "target": name["d"], "rate": capacity / 5}]
        options = {"capacity": capacity, "control": control, "queue_limit": round(pipe)}
        scenario = netflow.Scenario.from_graph(graph, channels=channels, flows=flows, **options)
        return solved(scenario, method).channels[::order]

    plain, turned = (
        solution(dict(zip("abcd", "abcd", strict=True)), 1),
        solution(dict(zip("abcd", "zyxw", strict=True)), -1),
    )
    slack = 1e-3 if method == "decomposition" else 0.03
    assert agree(plain, turned, "throughput", slack) and agree(plain, turned, "delay", slack)


def ring(seed):
    """Two transfers beside a flow, on a ring that is too fast for packets."""
    rng = np.random.default_rng(seed)
    graph, capacity = nx.cycle_graph(4), between(rng, 1e5, 8e6)
    for _, _, data in graph.edges(data=True):
        data.update(capacity=capacity * rng.choice([1, 2]), delay=between(rng, 0.003, 0.02))
    control = ("cubic", "reno")[seed % 2]
    return netflow.Scenario.from_graph(
        graph,
        channels=[{"source": 0, "target": 2, "streams": 2}, {"source": 1, "target": 2}],
        flows=[{"source": 1, "target": 2, "rate": capacity / 5}],
        control=control,
        queue_limit="30 ms",
        packet_size="1500 B",
    )


def applied(scenario):
    """By another run than the one that made the promise."""
    return netflow.analyze(scenario, "fluid", precision=0.03, seed=99)


@pytest.fixture
def no_packets(monkeypatch):
    monkeypatch.setattr(time_shares, "SIMULATION", 0.0)


advice = pytest.mark.parametrize("seed", range(2))


@advice
def test_caps_bring_what_they_promised(seed, no_packets):
    plan = netflow.optimize_windows(ring(seed), precision=0.05)
    after = applied(plan.scenario).network
    assert (after.throughput, after.delay) == approx(
        (plan.after.throughput, plan.after.delay), rel=0.03
    )
    assert after.throughput > 0.97 * plan.before.throughput and after.delay < plan.before.delay


@advice
def test_a_route_brings_what_it_promised(seed, no_packets):
    plan = netflow.plan_route(ring(seed), "0", "2", precision=0.05)
    new = applied(plan.scenario).channels.iloc[-1]
    assert (new.throughput, new.delay) == approx((plan.throughput, plan.delay), rel=0.08)


@advice
def test_queue_limits_bring_what_they_promised(seed, no_packets):
    plan = netflow.size_link_buffers(ring(seed), precision=0.05)
    after = applied(plan.scenario)
    assert after.network.delay == approx(plan.after.delay, rel=0.03)
    assert after.links.utilization.tolist() == approx(plan.links.utilization.tolist(), abs=0.04)
    assert (after.links.utilization[plan.links.basis == "full use"] > 0.97).all()


@advice
def test_an_upgrade_brings_what_it_promised(seed, no_packets):
    scenario = ring(seed)
    best = netflow.what_if(scenario, precision=0.05).upgrades.iloc[0]
    links = [
        replace(link, capacity=2 * link.capacity, queue_limit=2 * link.queue_limit)
        if {link.source, link.target} == {best.source, best.target}
        else link
        for link in scenario.links
    ]
    before, after = (applied(own).network for own in (scenario, replace(scenario, links=links)))
    assert after.throughput / before.throughput - 1 == approx(best.throughput_change, abs=0.05)


@seeds
def test_a_path_is_filled_by_the_window_and_by_the_streams_that_were_named(seed):
    capacity, delay, pipe, control, _ = path(seed, "pipe")
    asked = {
        "capacity": capacity,
        "rtt": 2 * delay,
        "control": control,
        "window": round(pipe / 4.5),
    }
    found = netflow.pipe(**asked)
    for change in ({"window": f"{found.window_needed_bytes} B"}, {"streams": found.streams_needed}):
        assert netflow.pipe(**asked | change).throughput > 0.95 * capacity
