from dataclasses import replace

import networkx as nx
import pytest
from pytest import approx

import netflow
from netflow import Scenario
from netflow.analysis import packet
from netflow.planning.queue_limits import with_queue_limits
from tests.support import TOPOLOGIES

QUICK = {"precision": 0.05}


@pytest.fixture
def no_simulation(monkeypatch):
    monkeypatch.setattr(packet, "_COMPLETIONS_PER_SECOND", 0)
    monkeypatch.setattr(packet, "_UPDATES_PER_SECOND", 0)


def pipe(flows=(), queue_limit=60, **channel):
    """One link of 1,000 packets/s, which a window of 41 fills."""
    channels = [{"name": "bulk", "source": 0, "target": 1, "control": "reno"} | channel]
    return Scenario.from_graph(
        nx.path_graph(2),
        channels=channels,
        flows=flows,
        capacity=1000,
        delay=0.02,
        packet_size="1500 B",
        queue_limit=queue_limit,
    )


def triangle(**channel):
    channels = [{"source": 0, "target": 1, "window": 30} | channel]
    options = {"capacity": 1000, "delay": 0.005, "lengths": "fixed", "queue_limit": 50}
    return Scenario.from_graph(nx.cycle_graph(3), channels=channels, **options)


def test_the_least_cap_is_the_pipe_and_a_simulation_bears_it_out():
    plan = netflow.optimize_windows(pipe(), **QUICK)
    row = plan.to_dict()["channels"][0]
    assert (plan.objective, plan.model, plan.accuracy) == ("keep-throughput", "packet", "intervals")
    assert row["window_before"] is None and 41 <= row["window"] <= 42
    assert row["window_bytes"] == 1500 * row["window"]
    again = netflow.simulate(plan.scenario, seed=5, **QUICK).network
    assert (plan.after.throughput, plan.after.delay) == approx(
        (again.throughput, again.delay), rel=0.03
    )
    assert again.throughput > 0.99 * plan.before.throughput and again.delay < plan.before.delay / 2


def test_a_cap_is_that_of_each_stream(no_simulation):
    plan = netflow.optimize_windows(pipe(streams=4))
    assert plan.windows["bulk"] == 11 and plan.accuracy == "unchecked"


def test_a_bound_on_a_percentile_protects_flows_at_the_cost_of_throughput():
    scenario = pipe([{"source": 0, "target": 1, "rate": 300}])
    plan = netflow.optimize_windows(scenario, max_delay="25 ms", percentile=99, **QUICK)

    def worst_tail(cap):
        simulated = netflow.simulate(scenario.with_windows(cap), seed=5, precision=0.02)
        return max(simulated.flows.delay_p99[0], simulated.channels.delay_p99[0])

    cap = plan.windows["bulk"]
    assert worst_tail(cap) < 1.02 * 0.025 and worst_tail(cap + 5) > 0.025
    assert plan.after.throughput < 0.99 * plan.before.throughput


def test_fixed_windows_just_fill_the_pipe_where_the_classic_model_stops_short(no_simulation):
    line = Scenario.from_graph(nx.path_graph(4), channels=[(0, 3)], capacity=1000, delay=0.005)
    fixed = replace(line, lengths="fixed").with_windows(2)
    assert netflow.optimize_windows(fixed).windows["0>3"] == approx(33, abs=2)
    assert netflow.sweep_windows(fixed, [11, 22, 33, 44]).knee == 33


def test_keeping_the_throughput_works_in_the_classic_model_too():
    line = Scenario.from_graph(nx.path_graph(3), channels=[(0, 2)], capacity=10, window=200)
    # The throughput is 10 w / (w + 1).
    least = next(w for w in range(1, 200) if w / (w + 1) >= 0.99 * 200 / 201)
    assert netflow.optimize_windows(line, "keep-throughput").windows["0>2"] == least


def test_a_route_avoids_the_standing_queue_and_is_confirmed():
    plan = netflow.plan_route(triangle(), "0", "1", max_delay="15 ms", percentile=99, **QUICK)
    assert (plan.route, plan.solver, plan.exhaustive) == (["0", "2", "1"], "simulation", True)
    assert plan.delay == approx(0.012, rel=0.01) and 0.0119 < plan.delay_percentile < 0.015
    assert not plan.optimal and plan.delta_t < 0 <= plan.delta_t_ci
    with pytest.raises(netflow.InfeasibleError, match="No route keeps"):
        netflow.plan_route(triangle(), "0", "1", max_delay="4 ms", **QUICK)


def test_a_new_channel_has_the_usual_control_and_no_cap(no_simulation):
    scenario = triangle(control="cubic")
    plan = netflow.plan_route(scenario, "0", "2")
    assert plan.window is None and plan.scenario.channels[-1].control == "cubic"
    assert "unchecked" in plan.warnings[-1]
    requests = [{"source": 1, "target": 2, "window": "15 kB", "packet_size": "1500 B"}]
    admission = netflow.admit(scenario, [*requests, {"source": 2, "target": 0, "control": "fixed"}])
    assert [c.window for c in admission.scenario.channels[1:]] == [10, 1]
    assert admission.after.throughput == approx(
        netflow.analyze(admission.scenario).network.throughput
    )


def test_choices_that_would_starve_a_class_are_passed_over(no_simulation):
    scenario = triangle(traffic_class=1)
    links = [replace(link, scheduler="priority", queue_limit=None) for link in scenario.links]
    scenario = replace(scenario, links=links)
    assert netflow.plan_route(scenario, "0", "1", window=500).route == ["0", "2", "1"]
    urgent = replace(scenario.channels[0], name="urgent", traffic_class=0, window=2)
    plan = netflow.optimize_windows(replace(scenario, channels=(*scenario.channels, urgent)))
    assert plan.after.value > plan.before.value and plan.channels.throughput.min() > 300


def test_tcp_that_joins_a_classic_network_is_compared_in_one_model(no_simulation):
    ring = Scenario.from_graph(nx.cycle_graph(3), channels=[(0, 1)], capacity=1000, window=3)
    plan = netflow.plan_route(ring, "1", "2", control="reno", window=2)
    before = netflow.analyze(replace(ring, lengths="fixed")).network.delay
    assert plan.delta_t == approx(netflow.analyze(plan.scenario).network.delay - before)
    with pytest.raises(netflow.InputError, match="could grow for ever"):
        netflow.plan_route(ring, "1", "2", control="reno")


def test_one_reno_connection_needs_most_of_a_pipe_of_queue():
    result = netflow.size_link_buffers(pipe(queue_limit=200), **QUICK)
    forward, back = result.links.to_dict("records")
    assert (forward["basis"], back["basis"], back["queue_limit"]) == (
        "full use",
        "no bottleneck",
        200,
    )
    assert 20 <= forward["queue_limit"] <= 50 and result.after.delay < result.before.delay / 3
    assert netflow.simulate(result.scenario, seed=5, **QUICK).links.utilization[0] > 0.97


@pytest.mark.parametrize(("lengths", "scv"), [("exponential", 1), ("fixed", 0)])
def test_a_flow_gets_the_queue_of_the_single_queue_formula(lengths, scv, no_simulation):
    scenario = replace(
        pipe([{"source": 0, "target": 1, "rate": 900}]), channels=(), lengths=lengths
    )
    expected = netflow.solve_queue(0.9, target=1e-4, scv=scv).capacity
    result = netflow.size_link_buffers(scenario, 1e-4)
    # The decomposition's link law is exact only for exponential lengths.
    assert result.links.buffers.tolist() == [approx(expected, abs=1 - scv), 0]
    smaller = with_queue_limits(scenario, result.links.queue_limit.to_numpy() - [1, 0])
    assert result.links.loss[0] <= 1e-4 < netflow.analyze(smaller).links.loss[0]


def test_no_queue_is_enough_for_an_overload(no_simulation):
    scenario = replace(pipe([{"source": 0, "target": 1, "rate": 1100}]), channels=())
    with pytest.raises(netflow.UnstableError, match="0 → 1"):
        netflow.size_link_buffers(scenario, 1e-3)


def test_the_commands_print_and_save(cli, tmp_path, no_simulation):
    first, second = tmp_path / "first.toml", tmp_path / "second.toml"
    netflow.save(pipe(), first)
    assert "no cap" in cli("windows", first, "--save", second).out
    assert netflow.load(second).channels[0].window < 45
    assert "full use" in cli("queue", first, "--save", second).out
    assert netflow.load(second).links[0].queue_limit < 60
    assert "With no cap" in cli("route", first, "1", "0").out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("windows --max-delay 1 --percentile 99", "only mean delays"),
        ("windows --lengths fixed --max-delay 1 --percentile 95", "50, 90 or 99"),
        ("windows --lengths fixed --percentile 99", "Give --max-delay"),
        ("route UCLA MIT --lengths fixed --method mixed", "cannot honour"),
        ("queue --lengths fixed", "Give --target"),
        ("queue --lengths fixed --target 0.01 --scv 2", "Leave out --scv"),
    ],
)
def test_refusals(cli, line, words):
    command, *options = line.split()
    run = cli(command, TOPOLOGIES / "arpanet.toml", *options)
    assert run.status == 2 and words in run.err, run.err


def test_random_loss_is_no_queue_limit_for_a_new_channel(write):
    ends = 'source = "A"\ntarget = "B"\n'
    text = f"[[links]]\n{ends}capacity = '10M'\ndelay = '5 ms'\nloss_rate = 1e-6\n"
    scenario = netflow.load(write(f"{text}[[flows]]\n{ends}rate = '1M'"), packet_size="1500 B")
    plan = netflow.plan_route(scenario, "A", "B", control="cubic", time_limit=1)
    assert 0.03 < plan.delay < 0.07 and "No queue limit" in " ".join(plan.assumptions)
