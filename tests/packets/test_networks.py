"""Whole networks: conservation, agreement with ns-3 and between the methods, and refusals."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import netflow
from benchmarks.packets.errors import mean_errors, over_spans
from benchmarks.packets.generated import FAMILIES, generate
from netflow.decomposition.sensitivity import by_capacity
from netflow.execution import OneCore
from netflow.settings import Settings
from netflow.simulation.experiment import Experiment
from netflow.simulation.measures import estimate
from netflow.simulation.packets import PacketSimulator
from tests.packets.cases import line, run_for, solved, with_everything
from tests.support import TOPOLOGIES, reference, shared

both = pytest.mark.parametrize("method", ["decomposition", "simulation"])


def assert_plausible(scenario, result, slack):
    links, flows = result.links, result.flows
    delivered = np.zeros(len(links))
    for table in (result.channels, flows):
        assert (table.delay_p50 <= table.delay_p90).all() and (
            table.delay_p90 <= table.delay_p99
        ).all()
        for route, bits in zip(table.route, table.bit_rate, strict=True):
            for hop in netflow.Route(tuple(route)).hops:
                delivered[scenario.link_index[hop]] += bits
    assert np.all(delivered <= (1 + slack) * links.capacity * scenario.packet_size)


@pytest.mark.parametrize("family", FAMILIES)
def test_decomposition_converges_with_percentiles_in_order(family):
    for seed in range(100, 106):
        scenario = generate(family, seed)
        result = solved(scenario, "decomposition")
        assert not any("converge" in warning for warning in result.warnings)
        assert_plausible(scenario, result, 1e-9)


@pytest.mark.parametrize("family", ["lossy_flows", "small_windows", "tcp_dumbbell"])
def test_the_simulator_overfills_no_link(family):
    scenario = generate(family, 101)
    assert_plausible(scenario, solved(scenario, "simulation", 0.2), 0.03)


@pytest.mark.parametrize("seed", [1, 5])
def test_the_methods_agree_on_every_feature_of_the_classic_model(seed):
    scenario = with_everything(seed)
    formula, packets = solved(scenario, "decomposition"), solved(scenario, "simulation", 0.03)
    errors = mean_errors(formula.to_dict(), packets.to_dict())
    # Small windows of uneven packets are the decomposition's weakest case.
    assert max(errors["throughput"], errors["delay"]) < 0.1 and errors["delay_p99"] < 0.2
    for table in ("links", "processors"):
        expected = getattr(packets, table).utilization.tolist()
        assert getattr(formula, table).utilization.tolist() == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("name", "method", "limits"),
    [
        ("window-chain", "decomposition", {"throughput": 0.02, "delay": 0.04}),
        ("window-long-fat", "decomposition", {"throughput": 0.02, "delay": 0.04}),
        ("window-mixed", "decomposition", {"throughput": 0.02, "delay": 0.04}),
        ("window-abilene", "decomposition", {"throughput": 0.02, "delay": 0.1}),
        ("flow-imix", "decomposition", {"delay": 0.03, "delay_p99": 0.12}),
        ("flow-priority", "decomposition", {"delay": 0.03, "delay_p99": 0.12}),
        ("flow-loss", "decomposition", {"delay": 0.05, "loss": 0.25}),
        ("tcp-lossy", "decomposition", {"throughput": 0.1, "delay": 0.08}),
        ("tcp-reno-dumbbell", "decomposition", {"throughput": 0.1, "delay": 0.08}),
        ("tcp-cubic-dumbbell", "decomposition", {"throughput": 0.1, "delay": 0.08}),
        ("window-abilene", "simulation", {"throughput": 0.02, "delay": 0.08}),
        ("window-mixed", "simulation", {"throughput": 0.02, "delay": 0.02}),
        ("flow-loss", "simulation", {"delay": 0.02, "loss": 0.15}),
        ("tcp-reno-dumbbell", "simulation", {"throughput": 0.08, "delay": 0.05}),
    ],
)
def test_beside_ns3(name, method, limits):
    scenario, expected = reference(name, "ns3")
    errors = mean_errors(solved(scenario, method, 0.05).to_dict(), expected)
    assert all(errors[measure] < limit for measure, limit in limits.items()), errors


@pytest.mark.parametrize(
    ("name", "throughput", "delay"),
    [("tcp-reno-mesh", 0.08, 0.05), ("tcp-cubic-mesh", 0.08, 0.065)],
)
def test_the_simulator_beside_ns3_on_the_tcp_meshes(name, throughput, delay):
    scenario, expected = reference(name, "ns3")
    errors = mean_errors(over_spans(scenario, 10, 50, 3), {"channels": expected["channels"]})
    assert errors["throughput"] < throughput and errors["delay"] < delay, errors


@pytest.mark.parametrize("scheduler", ["fifo", "priority"])
@pytest.mark.parametrize(
    "traffic",
    [
        {"flows": [{"rate": 60}, {"rate": 300, "traffic_class": 1}], "lengths": "exponential"},
        {"flows": [{"rate": 5}], "channels": [{"control": "cubic", "traffic_class": 1}]},
    ],
)
def test_the_clamp_on_the_simulator_s_utilization_removes_only_rounding(scheduler, traffic):
    scenario = line(queue_limit=50, scheduler=scheduler, delay=0.01, **traffic)
    simulator = PacketSimulator(scenario)
    experiment = Experiment(simulator, 3, Settings(precision=0.2), OneCore())
    experiment.run()
    tallies = [run.tally for run in experiment.replications]
    raw = np.array([tally.stations["busy"] for tally in tallies]) / experiment.duration
    assert raw[:, 0] == pytest.approx(1, abs=1e-9) and raw.min() > -1e-9
    shown = estimate(simulator, tallies, experiment.duration)["links"]["utilization"]
    assert shown == pytest.approx(raw.mean(axis=0), abs=1e-9)


def test_work_that_reaches_past_a_span_counts_in_the_next():
    # The queue holds half a second of work, and so far more than one span.
    *_, last = run_for(line(flows=[{"rate": 500}], queue_limit=50), [5, 0.004, 0.004])
    assert last.tally.stations["busy"][0] == pytest.approx(0.004, abs=1e-12)


def test_beside_omnet():
    path = shared("omnet/fifo-30-load095.json")
    expected = json.loads(path.with_suffix(".expected.json").read_text())
    errors = mean_errors(solved(netflow.load(path), "decomposition").to_dict(), expected)
    assert errors["delay"] < 0.015 and errors["delay_p90"] < 0.06


def test_the_answer_scales_with_speeds_and_windows():
    scenario, _ = reference("window-long-fat", "ns3")
    faster = replace(
        scenario,
        links=[replace(link, capacity=1000 * link.capacity) for link in scenario.links],
        channels=[replace(c, window=1000 * c.window) for c in scenario.channels],
    )
    slow, fast = (solved(s, "decomposition").channels for s in (scenario, faster))
    assert fast.throughput.tolist() == pytest.approx((1000 * slow.throughput).tolist(), rel=0.01)


def test_auto_simulates_what_it_can_afford():
    slow = netflow.analyze(line(flows=[{"rate": 50}]), precision=0.05)
    assert (slow.method, slow.accuracy) == ("simulation", "intervals")
    fast = netflow.analyze(backbone := netflow.load(TOPOLOGIES / "backbone.toml"))
    assert (fast.model, fast.method, fast.accuracy) == ("packet", "fluid", "intervals")
    assert (fast.channels.throughput_ci <= 0.05 * fast.channels.throughput).all()
    assert netflow.analyze(backbone, time_limit=0.05).method == "decomposition"
    hurried = netflow.analyze(line(flows=[{"rate": 99}]), precision=0.001, time_limit=1)
    assert hurried.method == "decomposition"


def test_derivatives_by_capacity_are_close_to_differences():
    scenario, _ = reference("window-mixed", "ns3")
    packets, bits, delay = by_capacity(scenario, Settings())
    busiest = int(packets.argmax())

    def totals(factor):
        links = list(scenario.links)
        links[busiest] = replace(links[busiest], capacity=factor * links[busiest].capacity)
        network = solved(replace(scenario, links=links), "decomposition").network
        return np.array([network.throughput, network.bit_rate, network.delay])

    slopes = (totals(1.01) - totals(0.99)) / (0.02 * scenario.links[busiest].capacity)
    assert [packets[busiest], bits[busiest], delay[busiest]] == pytest.approx(slopes, rel=0.1)


@both
@pytest.mark.parametrize(
    ("traffic", "words"),
    [
        ({"flows": [{"rate": 120}]}, "Link 0 → 1 is overloaded.*120.0%.*`queue_limit`"),
        (
            {
                "flows": [{"rate": 120}, {"rate": 1, "traffic_class": 1, "name": "low"}],
                "queue_limit": 50,
            },
            r"Link 0 → 1.*class 1 is starved for ever \(low\)",
        ),
        (
            {"channels": [{"window": 50}, {"window": 2, "traffic_class": 3, "name": "low"}]},
            r"Link 0 → 1.*class 3 is starved for ever \(low\)",
        ),
        (
            {
                "channels": [{"window": 8}],
                "flows": [{"rate": 40, "traffic_class": 1}],
                "delay": 0.05,
            },
            "Link 0 → 1 is overloaded.*leaves to class 1",
        ),
    ],
)
def test_what_never_settles_is_refused_by_name(method, traffic, words):
    scenario = line(scheduler="priority", **traffic)
    with pytest.raises(netflow.UnstableError, match=words):
        netflow.analyze(scenario, method)
    with pytest.raises(netflow.UnstableError, match=words):
        netflow.check(scenario)


def test_a_classic_method_does_not_ignore_a_packet_key():
    with pytest.raises(netflow.InputError, match=r"'exact'.*lengths, queue_limit"):
        netflow.analyze(line(flows=[{"rate": 5}], queue_limit=5), "exact")
    with pytest.raises(netflow.InputError, match=r"buffers.*queue_limit"):
        netflow.simulate(line(flows=[{"rate": 5}], queue_limit=5), buffers=4)


def test_compare_sets_the_methods_side_by_side(cli):
    options = ["--lengths", "fixed", "--precision", 0.05, "--json"]
    data = cli("compare", TOPOLOGIES / "tandem.toml", *options).json
    rows = {row["method"]: row for row in data["methods"]}
    assert data["model"] == "packet"
    assert list(rows) == ["simulation", "classic", "decomposition", "fluid"]
    assert rows["decomposition"]["mean_delay_error"] < rows["classic"]["mean_delay_error"]
    assert rows["classic"]["accuracy"] == "unchecked" and "lengths" in rows["classic"]["note"]


def test_the_command_gives_the_fixed_fields(cli):
    data = cli("analyze", TOPOLOGIES / "backbone.toml", "--json").json
    shared_fields = {"loss", "delay_p50", "delay_p90", "delay_p99", "bit_rate"}
    assert shared_fields | {"limited_by", "bottleneck"} <= set(data["channels"][0])
    assert shared_fields <= set(data["flows"][0]) and {"loss", "bit_rate"} <= set(data["links"][0])
    limits = {row["name"]: row["limited_by"] for row in data["channels"]}
    assert [limits[name] for name in ("Genomes", "Sky survey", "Archive")] == [
        "window",
        "loss",
        "link",
    ]


@pytest.mark.parametrize(
    ("traffic", "words"),
    [
        ({"channels": [{"window": 60}], "queue_limit": 10}, "overflow a queue"),
        ({"channels": [{"window": 2}] * 3, "lengths": "imix"}, "few packets of uneven length"),
        ({"channels": [{"control": "reno", "streams": 20}], "queue_limit": 30}, "lose heavily"),
        (
            {
                "channels": [{"window": 1}, {"window": 50, "source": 1, "target": 0}],
                "ack_size": 400,
            },
            "acknowledgements that wait long.*holds for 0>1\\.$",
        ),
    ],
)
def test_a_weak_regime_is_named(traffic, words):
    (warning,) = solved(line(delay=0.01, **traffic), "decomposition").warnings
    assert re.search(words, warning)


def test_an_ordinary_network_gets_no_warning():
    for name in ("window-long-fat", "flow-loss", "tcp-cubic-dumbbell"):
        assert not solved(reference(name, "ns3")[0], "decomposition").warnings
