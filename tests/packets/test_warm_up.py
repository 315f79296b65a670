"""Intervals for TCP are not tight around a wrong value, or else the result says so."""

import numpy as np
import pytest

import netflow
from benchmarks.tcp_intervals import covered
from netflow.execution import OneCore
from netflow.settings import Settings
from netflow.simulation import experiment
from netflow.simulation.packets import PacketSimulator
from tests.packets.cases import line


def deep(control, limit=200, **channel):
    """One connection, with a pipe of 10 packets and nothing random."""
    channels = [{"control": control, "name": "bulk"} | channel]
    return line(channels=channels, capacity=500, delay=0.009, queue_limit=limit)


def simulated(scenario):
    return netflow.simulate(scenario, precision=0.05, replications=8)


def test_reno_is_measured_over_whole_teeth():
    result = simulated(deep("reno"))
    channel, peak = result.channels.iloc[0], 200 + 10 + 1
    # A window W lasts for W packets, so from peak / 2 to peak its mean is 7/9 of the peak.
    assert channel.round_trip == pytest.approx(7 / 9 * peak / 500, rel=0.015)
    assert result.warm_up > 2 * (3 / 8 * peak**2 / 500) and not result.warnings


def test_the_overshoot_of_slow_start_is_left_out():
    loss = simulated(deep("reno")).channels.loss[0]
    # A tooth has 3/8 peak^2 packets, and loses one or two.
    assert 0.9 < loss * 3 / 8 * 211**2 < 2.2


def test_a_window_that_climbs_to_its_cap_is_waited_for():
    channels = [{"control": "cubic", "window": 300}]
    scenario = line(channels=channels, capacity=200, delay=0.009, queue_limit=1000)
    assert simulated(scenario).channels.round_trip[0] == pytest.approx(300 / 200, rel=0.005)


def test_bbr_is_measured_over_its_probes_of_the_round_trip():
    assert simulated(deep("bbr")).warm_up > 20


@pytest.mark.parametrize("seed", [202, 205, 209])
def test_intervals_are_not_far_from_a_much_longer_run(seed):
    _, widest_miss = covered(seed)
    assert widest_miss < 0.005


def cut_short(scenario, monkeypatch, completions):
    """An experiment whose clock is its work."""
    run = experiment.Experiment(PacketSimulator(scenario), 4, Settings(), OneCore())
    monkeypatch.setattr(run.rule, "out_of_time", lambda share=1.0: run.work > share * completions)
    return run


def test_a_warm_up_that_ends_within_a_tooth_is_named(monkeypatch):
    run = cut_short(deep("reno", 1000), monkeypatch, 1e6)
    run.run()
    assert run.warnings[0].kind == "budget"
    assert "before TCP had settled into its cycle on bulk" in run.warnings[0]


def test_a_bounded_run_declines_what_it_cannot_span(monkeypatch):
    assert not cut_short(deep("reno", 1000), monkeypatch, np.inf).run(1e6)
    assert cut_short(deep("reno", 20), monkeypatch, np.inf).run(1e6)


def test_a_window_at_its_cap_waits_for_rare_losses(monkeypatch):
    def scenario(loss_rate):
        channels = [{"control": "reno", "window": 1000}]
        link = {"loss_rate": loss_rate}
        return line(channels=channels, capacity=1e5, delay=0.05, queue_limit=2000, link=link)

    run = cut_short(scenario(1e-7), monkeypatch, 5e6)
    assert not run.run() and "enough random losses" in run.warnings[-1]
    assert cut_short(scenario(1e-12), monkeypatch, 5e6).run()
