"""Reno and CUBIC, in both methods, and `pipe`."""

from dataclasses import replace

import numpy as np
import pytest

import netflow
from benchmarks.packets.generated import dumbbell
from netflow.network.elements import CONTROLS
from netflow.simulation.controls import hooks
from tests.packets.cases import RESPONSES, line, solved

both = pytest.mark.parametrize("method", ["decomposition", "simulation"])


def lossy(control, round_trip, loss, **channel):
    channels = [{"control": control} | channel]
    return line(channels=channels, delay=round_trip / 2, capacity=1e7, link={"loss_rate": loss})


@both
@pytest.mark.parametrize(
    ("control", "round_trip", "loss", "window"), [RESPONSES[i] for i in (0, 2, 3)]
)
def test_random_loss_gives_somewhat_more_than_the_table(method, control, round_trip, loss, window):
    channel = solved(lossy(control, round_trip, loss), method, 0.08).channels.iloc[0]
    assert 0.97 * window < channel.throughput * round_trip < 1.35 * window
    assert channel.limited_by == "loss"


@both
@pytest.mark.parametrize("control", ["reno", "cubic"])
def test_a_cap_or_a_source_holds_tcp_back(method, control):
    channels = [
        {"control": control, "window": "8 kB", "streams": 3},
        {"control": control, "rate": 100, "streams": 2},
    ]
    found = solved(
        line(channels=channels, delay=0.05, capacity=1e4, queue_limit=99), method
    ).channels
    assert found.throughput.tolist() == pytest.approx([3 * 8 / 0.1001, 100], rel=0.015)
    assert found.limited_by.tolist() == ["window", "source"] and found.loss.max() < 1e-9


@both
def test_reno_fills_a_link_with_a_pipe_of_queue_and_three_quarters_with_none(method):
    def carried(limit):
        scenario = line(channels=[{"control": "reno"}], delay=0.05, capacity=800, queue_limit=limit)
        return solved(scenario, method, 0.03).channels.throughput[0] / 800

    assert carried(90) > 0.98 and carried(3) == pytest.approx(0.77, abs=0.05)


def test_heavy_loss_ends_in_time_outs_and_the_connection_lives_on():
    formula, packets = (
        solved(lossy("reno", 0.02, 0.1), method, 0.05).channels.throughput[0]
        for method in ("decomposition", "simulation")
    )
    assert packets < 0.7 * 1.22 / 0.1**0.5 / 0.02 and formula == pytest.approx(packets, rel=0.25)


def test_each_stream_keeps_to_one_route():
    routes = (netflow.Route(("a", "b"), 0.7), netflow.Route(("a", "c", "b"), 0.3))
    channel = netflow.Channel("x", "a", "b", routes, 9, control="reno", streams=4)
    assert channel.connections() == [(routes[0], 3), (routes[1], 1)]
    assert replace(channel, streams=1).connections() == [(routes[0], 1)]


def test_every_control_has_a_unit_and_a_law():
    from netflow.decomposition.sources import LAWS

    assert set(CONTROLS) == {"fixed", *hooks.ALGORITHMS} == {"fixed", *hooks.CYCLE_SECONDS}
    assert set(LAWS) == set(CONTROLS)


@both
def test_a_window_that_would_grow_for_ever_is_refused(method):
    scenario = line(channels=[{"control": "cubic", "name": "bulk"}], delay=0.01)
    scenario = replace(scenario, links=[replace(link, queue_limit=None) for link in scenario.links])
    with pytest.raises(netflow.UnstableError, match=r"Link 0 → 1 never drops.*'bulk'"):
        netflow.analyze(scenario, method)


def test_auto_answers_for_the_fastest_links():
    channels = [{"control": "cubic", "streams": 10}]
    scenario = line(2, channels=channels, delay=0.025, capacity="100 Gbit/s", queue_limit="50 ms")
    result = netflow.analyze(scenario)
    assert result.method == "fluid"
    assert result.network.bit_rate == pytest.approx(1e11, rel=0.02)


def test_pipe_finds_the_window_and_the_streams(cli):
    path = ["pipe", "--capacity", "1 Gbit/s", "--rtt", "28 ms"]
    data = cli(*path, "--window", "600 kB", "--json").json
    assert data["bit_rate"] == pytest.approx(8 * 600e3 / 0.028, rel=0.002)
    assert (data["model"], data["limited_by"], data["streams_needed"]) == ("packet", "window", 6)
    assert data["window_needed_bytes"] == pytest.approx(3.5e6, rel=0.002)
    assert int(data["sysctl"]["net.core.rmem_max"]) == 2 * data["window_needed_bytes"]
    for change in (
        ["--window", f"{data['window_needed_bytes']} B"],
        ["--window", "600 kB", "--streams", 6],
    ):
        assert cli(*path, *change, "--json").json["bit_rate"] > 0.99e9
    text = cli(*path, "--window", "600 kB").out
    assert "171 Mbit/s" in text and "window of 3.5 MB" in text and "tcp_wmem" in text


def test_pipe_on_a_lossy_path(cli, tmp_path):
    path = netflow.pipe("1 Gbit/s", "28 ms", loss_rate=1e-4, control="reno")
    assert path.limited_by == "loss" and 1.22 < path.throughput * 0.028 * 0.01 < 1.5
    more = netflow.pipe(
        "1 Gbit/s", "28 ms", loss_rate=1e-4, control="reno", streams=path.streams_needed
    )
    assert more.bit_rate > 0.94e9
    run = cli(
        "pipe",
        "--capacity",
        "1G",
        "--rtt",
        "28 ms",
        "--loss-rate",
        1e-4,
        "--plot",
        tmp_path / "p.svg",
    )
    assert "a larger window would not help" in run.out and (tmp_path / "p.svg").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--control", "vegas"], "'vegas'. Choose from: fixed, reno, cubic, bbr"),
        (["--loss-rate", 1], "--loss-rate is 1."),
        (["--window", "1 kB"], "--window is 1 kB, which is less than one packet"),
        (["--streams", 0], "--streams is 0"),
    ],
)
def test_pipe_names_a_bad_option(cli, options, words):
    run = cli("pipe", "--capacity", "1 Gbit/s", "--rtt", "28 ms", *options)
    assert run.status == 2 and words in run.err


def test_a_long_recovery_does_not_inflate_the_window():
    channels = [{"control": "reno"}, {"control": "cubic", "source": 1, "target": 0}]
    scenario = line(channels=channels, delay=0.004, capacity=941, queue_limit=75)
    assert solved(scenario, "simulation", 0.1).channels.loss.max() < 0.02


def test_no_connection_outruns_the_rest_through_time_outs():
    scenario = dumbbell(np.random.default_rng(0), 40, 1600, 0.1, ("reno", "cubic"))
    rates = solved(scenario, "simulation", 0.3).channels.throughput
    # The shortest round trip alone earns about three times the median.
    assert rates.max() < 6 * rates.median()
