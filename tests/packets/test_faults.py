"""Small scenarios that once got wrong answers, and the right ones."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import netflow
from netflow import time_shares
from tests.support import TOPOLOGIES

approximations = pytest.mark.parametrize("method", ["decomposition", "fluid"])


@pytest.fixture(autouse=True)
def no_packets(monkeypatch):
    monkeypatch.setattr(time_shares, "SIMULATION", 0.0)


def fault(name):
    return netflow.load(Path(__file__).with_name("faults") / f"{name}.toml")


def solved(name, method):
    return netflow.analyze(fault(name), method, precision=0.02)


@approximations
@pytest.mark.parametrize(("name", "bit_rate"), [("cap-below-pipe", 9.36e9), ("cap-at-pipe", 2e8)])
def test_a_cap_that_fits_loses_nothing(name, bit_rate, method):
    (found,) = solved(name, method).channels.itertuples()
    assert found.bit_rate == approx(bit_rate, rel=0.002) and found.loss == 0


def test_a_demand_just_below_the_capacity_gets_its_cap():
    assert netflow.optimize_windows(fault("cap-demand"), "demand").windows["x"] == approx(
        39_600, abs=50
    )


@approximations
def test_a_download_behind_an_upload_is_slowed_and_named(method):
    found = solved("two-way-lopsided", method)
    assert found.channels.bit_rate[1] < 85e6
    warning = found.warnings[0]
    assert "acknowledgements wait long" in warning and warning.endswith("holds for download.")


@approximations
def test_a_flow_beside_tcp_loses_several_times_as_much(method):
    found = solved("voice-loss", method)
    # The packet simulator gives 0.75% and 0.07%.
    assert 0.003 < found.flows.loss[0] < 0.015 and found.flows.loss[0] > 3 * found.channels.loss[0]


def test_queue_limits_warn_of_what_the_flows_themselves_lose():
    plan = netflow.size_link_buffers(fault("voice-loss"), precision=0.05)
    loss = netflow.analyze(plan.scenario, "simulation", precision=0.05).flows.loss[0]
    (warning,) = (text for text in plan.warnings if "Flows share" in text)
    promised = float(warning.split("up to ")[1].split("%")[0]) / 100
    assert promised == approx(loss, rel=0.5)


@approximations
def test_an_idle_link_of_no_delay_changes_no_share(method):
    assert solved("free-access-link", method).channels.bit_rate.tolist() == approx(
        [5e8] * 2, rel=0.02
    )


@approximations
def test_the_limit_is_what_is_full(method, cli):
    by_acks, by_node, by_link = (
        solved(name, method).channels.iloc[0]
        for name in ("ack-limited", "processor-limited", "blame")
    )
    assert (by_acks.limited_by, by_acks.bottleneck) == ("link", ["B", "A"])
    assert (by_node.limited_by, by_node.bottleneck_node) == ("processor", "A")
    assert by_node.delay == approx(0.01, rel=0.03)
    assert (by_link.limited_by, by_link.bottleneck) == ("link", ["A", "B"])
    path = Path(__file__).with_name("faults") / "processor-limited.toml"
    assert "processor of A" in cli("analyze", path, "--method", method).out


def test_new_tcp_takes_the_idle_path_unless_delay_is_asked_for():
    plan = netflow.plan_route(fault("route-tcp"), "A", "B", precision=0.05)
    assert (plan.route, plan.objective) == (["A", "C", "B"], "throughput")
    assert plan.throughput * 12_000 == approx(1e9, rel=0.02)
    least = netflow.plan_route(fault("route-tcp"), "A", "B", objective="delay", precision=0.05)
    assert least.route == ["A", "B"] and least.delta_t < plan.delta_t
    admitted = netflow.admit(fault("route-tcp"), [{"source": "A", "target": "B"}], precision=0.05)
    assert admitted.requests.route[0] == ["A", "C", "B"]
    with pytest.raises(netflow.InputError, match="is for TCP"):
        netflow.plan_route(fault("route-tcp"), "A", "B", objective="throughput", control="fixed")


def test_caps_that_would_gain_nothing_stay():
    options = {"capacity": "100G", "control": "cubic", "utilization": 0.8}
    scenario = netflow.load("topohub:sndlib/polska", **options)
    plan = netflow.optimize_windows(scenario)
    assert plan.scenario.channels == scenario.channels and plan.after == plan.before


@pytest.mark.parametrize("seed", range(6))
def test_the_decomposition_converges_where_data_and_acknowledgements_share_a_limit_in_bytes(seed):
    backbone, rng = netflow.load(TOPOLOGIES / "backbone.toml"), np.random.default_rng(seed)
    windows = {c.name: round(c.window * 2 ** (seed and rng.normal())) for c in backbone.channels}
    found = netflow.analyze(backbone.with_windows(windows), "decomposition")
    assert "convergence" not in [warning.kind for warning in found.warnings]
    assert found.links.utilization.max() > 0.95
