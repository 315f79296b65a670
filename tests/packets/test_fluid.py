"""The fluid method beside closed forms, Linux and the packet simulator, and as users meet it."""

import math
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.stats import truncnorm

import netflow
from benchmarks.packets.errors import errors_beside_linux
from netflow.execution import OneCore
from netflow.simulation.fluid import ripple
from tests.packets.cases import line, odd_tcp
from tests.support import TOPOLOGIES, reference

BACKBONE = TOPOLOGIES / "backbone.toml"


def fluid(scenario, precision=0.03, **limits):
    result = netflow.analyze(scenario, "fluid", precision=precision, **limits)
    assert (result.method, result.accuracy) == ("fluid", "intervals")
    return result


@pytest.mark.parametrize("room", [0.3, 1.4, 2, 5, 40])
@pytest.mark.parametrize("centre", [-30, -3, -0.5, 0, 0.7, 2, 6, 50])
def test_the_ripple_is_a_truncated_normal_law(centre, room):
    law = truncnorm(-centre, room - centre, loc=centre)
    mean, lost = ripple.between_walls(float(centre), 1.0, float(room))
    assert mean == approx(law.mean(), abs=0.04)
    assert lost == approx(law.pdf(room), rel=0.25, abs=1e-9)


@pytest.mark.parametrize("load", [0.2, 0.6, 0.9])
@pytest.mark.parametrize(("lengths", "square"), [("fixed", 1), ("exponential", 2)])
def test_a_flow_waits_as_pollaczek_and_khinchine_say(load, lengths, square):
    found = fluid(line(flows=[{"rate": 100 * load}], lengths=lengths))
    assert found.flows.delay[0] == approx(0.01 * (1 + load * square / 2 / (1 - load)), rel=0.02)


def test_classes_wait_as_cobham_says():
    flows = [{"rate": 30}, {"rate": 40, "traffic_class": 1}]
    delays = fluid(line(flows=flows, scheduler="priority")).flows.delay
    residual = 0.7 * 0.01 / 2
    assert delays.tolist() == approx([0.01 + residual / 0.7, 0.01 + residual / 0.21], rel=0.02)


def test_an_overload_is_lost_and_thins_what_follows():
    found = fluid(line(2, flows=[{"rate": 160}], queue_limit=50, link={"loss_rate": 0.1}))
    assert found.flows.throughput[0] == approx(81, rel=0.005)
    assert found.links.utilization.nlargest(2).tolist() == approx([1, 0.9], abs=0.005)


@pytest.mark.parametrize("offered", [2, 8, 12, 30])
def test_a_window_with_a_source_is_erlang_s_loss_system(offered):
    terms = [offered**n / math.factorial(n) for n in range(11)]
    scenario = line(channels=[{"window": 10, "rate": offered}], capacity=1e6, delay=0.5)
    carried = offered * (1 - terms[-1] / sum(terms))
    assert fluid(scenario).channels.throughput[0] == approx(carried, rel=0.03)


@pytest.mark.parametrize("capacity", ["100 Mbit/s", "10 Gbit/s", "800 Gbit/s"])
def test_reno_s_tooth_has_its_closed_form_at_any_speed_and_for_the_same_work(capacity):
    options = {"capacity": capacity, "delay": 0.025, "packet_size": "1500 B"}
    deep = fluid(line(channels=[{"control": "reno"}], queue_limit="50 ms", **options))
    # The window runs from one pipe to two, and takes longer over the larger ones.
    assert deep.channels.round_trip[0] == approx(0.05 * 14 / 9, rel=0.02)
    assert (deep.warm_up + deep.duration) / deep.step < 40_000
    shallow = fluid(line(channels=[{"control": "reno"}], queue_limit="5 ms", **options))
    idle = (1 - 0.55) ** 2 / 2 / ((1 - 0.55) + (1.1**2 - 1) / 2)
    assert shallow.links.utilization[0] == approx(1 - idle, rel=0.02)


@pytest.mark.parametrize("loss", [1e-3, 1e-5, 1e-7])
def test_reno_under_random_loss_follows_the_square_root_law(loss):
    options = {"capacity": 1e7, "delay": 0.05, "link": {"loss_rate": loss}, "queue_limit": 10**6}
    found = fluid(line(channels=[{"control": "reno"}], **options)).channels
    # Ott, Kemperman and Mathis (1996), for independent losses.
    assert found.throughput[0] * 0.1 == approx(1.31 / math.sqrt(loss), rel=0.07)
    assert found.limited_by[0] == "loss"


@pytest.mark.parametrize(
    ("name", "throughput", "delay"),
    [
        ("cubic-alone", 0.03, 0.04),
        ("cubic-dumbbell", 0.07, 0.03),
        ("cubic-long-fat", 0.07, 0.04),
        ("cubic-mesh", 0.11, 0.07),
        ("cubic-parking-lot", 0.1, 0.04),
        ("cubic-two-way", 0.15, 0.08),
        ("cubic-unequal", 0.1, 0.04),
        ("random-loss", 0.07, 0.01),
        ("reno-dumbbell", 0.09, 0.05),
        ("bbr-alone", 0.03, 0.06),
        ("bbr-cubic", 0.15, 0.05),
        ("bbr-dumbbell", 0.17, 0.06),
        ("bbr-lossy", 0.05, 0.07),
    ],
)
def test_beside_linux(name, throughput, delay):
    scenario, expected = reference(name, "linux")
    errors = errors_beside_linux(fluid(scenario, 0.05).to_dict(), expected)
    assert errors["throughput"] < throughput and errors["delay"] < delay, errors
    formula = errors_beside_linux(netflow.analyze(scenario, "decomposition").to_dict(), expected)
    assert formula["throughput"] < 0.2 and formula["delay"] < 0.2, formula


def test_streams_keep_to_their_members_and_paths_as_packets_do():
    graph = nx.cycle_graph(4)
    graph.edges[0, 1]["members"] = 2
    options = {"capacity": 1000, "delay": 0.01, "queue_limit": 40, "ecmp": True, "control": "cubic"}
    channels = [{"source": 0, "target": 2, "streams": 5}]
    scenario = netflow.Scenario.from_graph(graph, channels=channels, **options)
    found, packets = fluid(scenario), netflow.analyze(scenario, "simulation", precision=0.05)
    assert found.circuits.utilization.tolist() == approx(
        packets.circuits.utilization.tolist(), abs=0.03
    )
    assert found.channels.delay_p90[0] == approx(packets.channels.delay_p90[0], rel=0.1)


@pytest.mark.parametrize("seed", range(30))
def test_odd_networks_get_sound_figures_or_a_reason(seed):
    scenario = odd_tcp(seed)
    try:
        found = fluid(scenario, 0.3, time_limit=0.6)
    except (netflow.UnstableError, netflow.BudgetError) as error:
        assert "starved" in str(error) or "too little for" in str(error)
        return
    figures = found.channels[["throughput", "delay", "delay_p99", "round_trip", "loss"]].to_numpy()
    assert np.isfinite(figures).all() and (figures >= 0).all() and (found.channels.loss < 1).all()


def test_a_seed_gives_the_same_answer_on_any_executor():
    scenario, shown = netflow.load(BACKBONE), []
    with ThreadPoolExecutor(3) as pool:
        threads = fluid(scenario, 0.1, executor=pool, progress=lambda *step: shown.append(step))
    assert fluid(scenario, 0.1, executor=OneCore()).channels.equals(threads.channels)
    assert not fluid(scenario, 0.1, seed=1).channels.equals(threads.channels)
    assert {"Warming up", "Simulating"} <= {activity for activity, _ in shown}


def test_a_run_that_stops_short_of_the_precision_says_so():
    (warning,) = fluid(netflow.load(BACKBONE), 0.001, time_limit=3).warnings
    assert warning.kind == "precision" and "The fluid method stopped at" in warning


def test_simulate_says_at_once_that_packets_are_out_of_reach(cli):
    run = cli("simulate", BACKBONE)
    assert run.status == 1 and "out of reach" in run.err and "--method fluid" in run.err


def test_the_fluid_has_no_permits_or_buffers():
    with pytest.raises(netflow.InputError, match="no permits or node buffers"):
        netflow.simulate(line(flows=[{"rate": 5}]), method="fluid", buffers=3)


@pytest.mark.parametrize("method", ["fluid", "simulation"])
def test_the_timeline_shows_the_sawtooth(method):
    scenario = line(channels=[{"control": "reno", "name": "bulk"}], delay=0.1, queue_limit=20)
    assert netflow.simulate(scenario, method=method, precision=0.1).timeline is None
    rows = netflow.simulate(scenario, method=method, precision=0.1, timeline=True).timeline
    window, wait = (rows.value[rows.name == name] for name in ("bulk", "0 → 1"))
    assert (window.min(), window.max()) == approx((21, 42), abs=2.5)
    assert wait.max() == approx(0.2, rel=0.1) and wait.min() < 0.03


def test_the_command_plots_it_and_the_report_shows_it(cli, tmp_path):
    run = cli(
        "simulate", BACKBONE, "--method", "fluid", "--precision", 0.1, "--plot", tmp_path / "t.svg"
    )
    assert "steps of" in run.out and "Collider data" in (tmp_path / "t.svg").read_text()
    netflow.report(netflow.load(BACKBONE), precision=0.1).write(tmp_path / "r.html")
    assert "Over time" in (tmp_path / "r.html").read_text()


def test_every_channel_in_a_weak_regime_is_named():
    channels = [{"control": "reno", "name": f"c{k}", "streams": 3} for k in range(12)]
    scenario = line(channels=channels, flows=[{"rate": 1}], delay=0.01, queue_limit=30)
    for method in ("fluid", "decomposition"):
        found = netflow.analyze(scenario, method, precision=0.3)
        (warning,) = (text for text in found.warnings if "lose heavily" in text)
        assert warning.endswith(", ".join(f"c{k}" for k in range(12)) + ".")
