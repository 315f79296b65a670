"""Transfers that end: beside closed forms and Linux, in files, and in every decision."""

import json
import math
from dataclasses import replace

import networkx as nx
import pytest
from pytest import approx

import netflow
from benchmarks.packets.errors import time_errors
from benchmarks.packets.generated import with_transfers
from benchmarks.transfers import TARGETS
from netflow.planning.least import least as least_sufficing
from netflow.simulation.fluid.simulator import FluidSimulator
from netflow.simulation.packets import PacketSimulator
from tests.support import TOPOLOGIES, reference

SIMULATIONS = ["simulation", "fluid"]
METHODS = [*SIMULATIONS, "decomposition"]
PAYLOAD = 1448
ENDS = {"source": 0, "target": 1}
WEB = {"name": "Web", "size": "10 kB:3, 1 MB:1", "rate": "10 transfers/s"}


def path(*transfers, channels=(), link=None, **options):
    graph = nx.Graph([(0, 1, link or {})])
    defaults = {"capacity": "200 Mbit/s", "delay": "12.5 ms", "queue_limit": 1000}
    return netflow.Scenario.from_graph(
        graph,
        transfers=[ENDS | transfer for transfer in transfers],
        channels=[ENDS | channel for channel in channels],
        **{"packet_size": "1500 B"} | defaults | options,
    )


def times(scenario, method, precision=0.05):
    return netflow.analyze(scenario, method, precision=precision).transfer_times


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("packets", "rounds"), [(1, 1), (8, 1), (25, 2), (60, 3), (500, 6)])
def test_slow_start_doubles_each_round_on_a_clean_path(packets, rounds, method):
    transfer = {"size": f"{packets * PAYLOAD} B", "control": "reno"}
    found = times(path(transfer, capacity="10 Gbit/s", delay="50 ms"), method)
    # The handshake, all rounds but the last, and the last one's way there.
    assert found.time[0] == approx(0.1 * (rounds + 0.5), abs=0.02)
    assert found.limited_by[0] == "round trips"


@pytest.mark.parametrize("method", METHODS)
def test_a_capped_transfer_sends_its_cap_each_round_trip(method):
    found = times(path({"size": f"{8000 * PAYLOAD} B", "window": 40}), method)
    assert found.time[0] == approx(0.025 * (8000 / 40 + 2), rel=0.04)
    assert found.limited_by[0] == "window"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("load", [0.3, 0.6])
def test_large_transfers_on_a_short_path_share_it_as_a_processor(load, method):
    """M/G/1-PS: a size's mean time is its own sending over 1 - load, whatever the mix."""
    size = f"{500 * PAYLOAD} B:3, {2500 * PAYLOAD} B:1"
    transfer = {"size": size, "rate": load, "window": 12}
    found = times(path(transfer, capacity=1000, delay="3 ms"), method, 0.04)
    assert found.time.tolist() == approx([0.5 / (1 - load), 2.5 / (1 - load)], rel=0.08)
    assert set(found.limited_by) == {"link"}


@pytest.mark.parametrize("method", SIMULATIONS)
def test_a_lost_syn_costs_a_second(method):
    found = times(path({"size": "1 kB", "rate": 50}, link={"loss_rate": 0.02}), method)
    assert found.time_p90[0] < 0.05
    assert found.time_p99[0] == approx(1.04, rel=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_random_loss_is_named_as_the_limit(method):
    found = times(path({"size": "20 MB"}, link={"loss_rate": 0.003}), method)
    assert found.limited_by[0] == "loss"


@pytest.mark.parametrize("name", ["transfers-idle", "transfers-busy"])
@pytest.mark.parametrize("method", SIMULATIONS)
def test_times_are_near_linux_s(method, name):
    scenario, expected = reference(name, "linux")
    found = netflow.analyze(scenario, method, precision=0.2).to_dict()
    assert (time_errors(found, expected).mean(axis=0)[:2] <= TARGETS[method][name]).all()


@pytest.mark.parametrize("seed", [1, 4, 12, 21])
def test_the_two_simulations_agree_on_generated_networks(seed):
    scenario = with_transfers(seed)
    packets, fluid = (times(scenario, method, 0.1) for method in SIMULATIONS)
    assert fluid.time_p50.tolist() == approx(packets.time_p50.tolist(), rel=0.12)
    for found in (packets, fluid):
        assert found.time.is_monotonic_increasing
        assert ((found.time_p50 <= found.time_p90) & (found.time_p90 <= found.time_p99)).all()


@pytest.mark.parametrize("method", SIMULATIONS)
def test_transfers_and_other_traffic_affect_one_another(method):
    bulk, slow = {"control": "cubic"}, {"capacity": "40 Mbit/s", "queue_limit": 100}
    both = netflow.analyze(path(WEB, channels=[bulk], **slow), method, precision=0.1)
    assert both.channels.throughput[0] < 40e6 / 12_000 - both.transfers.throughput[0]
    assert both.transfer_times.time[1] > 1.1 * times(path(WEB, **slow), method, 0.1).time[1]


def test_the_decomposition_says_that_it_is_a_formula_and_whom_that_misleads():
    found = netflow.analyze(path(WEB, channels=[{"control": "cubic"}]), "decomposition")
    assert any("simple formula" in note for note in found.assumptions)
    assert any("arriving transfers" in note for note in found.warnings)


def test_ten_terabytes_cross_the_backbone_at_an_endless_connection_s_rate():
    backbone = netflow.load(TOPOLOGIES / "backbone.toml")
    like = backbone.channels[0]
    transfer = netflow.Transfer("Big", like.source, like.target, like.routes, "10 TB")
    endless = replace(like, name="Big", streams=1, window=10**7)
    found = netflow.analyze(replace(backbone, transfers=(replace(transfer, traffic_class=1),)))
    steady = netflow.analyze(replace(backbone, channels=(*backbone.channels, endless)))
    assert found.method == "fluid"
    expected = 1e13 / PAYLOAD / steady.channels.throughput.iloc[-1]
    assert found.transfer_times.time[0] == approx(expected, rel=0.15)


@pytest.mark.parametrize("kind", [PacketSimulator, FluidSimulator])
def test_memory_follows_the_open_connections_and_none_waits_for_room(kind):
    simulator = kind(path({"size": "3 kB", "rate": 2000}))
    run = simulator.start((0, 0))
    simulator.follow_arrivals([run], 0.0, each=True)
    run = simulator.task(0.0, 10.0)(run)
    assert run.tally.times["delivered"][0] == approx(20_000, rel=0.03)
    assert run.tally.times["longest"][0] < 0.06
    assert len(run.state.connections) < 400


@pytest.mark.parametrize("method", METHODS)
def test_arrivals_that_overload_a_link_are_refused_by_name(method):
    with pytest.raises(netflow.UnstableError, match=r"'Web' overloads link 0 → 1.*Lower"):
        netflow.analyze(path(WEB | {"rate": 100}), method)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"size": "0 B"}, "size"),
        ({"size": ""}, "10 kB:60"),
        ({"size": " , "}, "10 kB:60"),
        ({"size": "1 MB:0"}, "weight above zero"),
        ({"size": "1 MB:x"}, "weight above zero"),
        ({"rate": None}, "mix of sizes, but is one transfer"),
        ({"rate": "0 transfers/s"}, "rate"),
        ({"rate": "5 Mbit/s"}, "transfers/s"),
        ({"control": "fixed"}, "cubic"),
    ],
)
def test_a_bad_transfer_is_named_with_a_remedy(keys, message):
    with pytest.raises(netflow.InputError, match=message) as raised:
        path({key: value for key, value in (WEB | keys).items() if value is not None})
    assert "Web" in str(raised.value)


@pytest.mark.parametrize("ending", [".toml", ".json"])
def test_transfers_are_saved_whole_and_bring_no_assumed_channels(ending, tmp_path):
    once = {"size": "2 GB", "window": "3 MB", "control": "bbr", "packet_size": "9000 B"}
    scenario = path(once | {"traffic_class": 1}, WEB)
    netflow.save(scenario, file := tmp_path / f"saved{ending}")
    loaded = netflow.load(file)
    assert (loaded.transfers, loaded.channels) == (scenario.transfers, ())
    assert netflow.check(loaded).transfers == 2
    assert times(loaded, "decomposition").name.tolist() == ["0>1", "Web", "Web"]


def test_arrivals_are_load_in_a_what_if_and_a_single_transfer_is_none():
    packets = 10 * (0.75 * math.ceil(1e4 / PAYLOAD) + 0.25 * math.ceil(1e6 / PAYLOAD))
    found = netflow.what_if(path(WEB, {"size": "1 GB"}), method="decomposition")
    assert found.worst["intact"].max() == approx(packets * 12_000 / 200e6)
    for study in (netflow.what_if, netflow.compare, netflow.size_link_buffers):
        with pytest.raises(netflow.InputError, match="only traffic is single transfers"):
            study(path({"size": "1 GB"}))


def test_queues_are_sized_for_slow_start():
    sized = netflow.size_link_buffers(path(WEB, queue_limit=20), time_limit=6, precision=0.1)
    assert sized.links.loc[0, ["queue_limit", "basis"]].tolist() == [417, "slow start"]


@pytest.mark.parametrize("most", [1, 7, 300, 10**7])
@pytest.mark.parametrize("guess", [1, 5, 290, 10**7])
@pytest.mark.parametrize("least", [1, 2, 6, 41, 300, 77_777])
def test_the_search_finds_the_least_cap_from_any_guess(least, guess, most):
    found = least_sufficing(lambda cap: cap >= least, guess, most, 1.05)
    assert found is None if least > most else least <= found <= 1.05 * least


def test_the_least_cap_meets_the_bound_and_a_smaller_one_does_not():
    plan = netflow.size_transfer_window(path({"size": "10 MB"}), "2 s", method="fluid")
    (transfer,) = plan.scenario.transfers
    smaller = replace(plan.scenario, transfers=(replace(transfer, window=int(0.93 * plan.window)),))
    assert times(plan.scenario, "fluid").time[0] <= 2 < times(smaller, "fluid").time[0]
    assert plan.window_bytes == 1500 * plan.window == 1500 * transfer.window


def test_a_bound_that_no_cap_meets_says_what_the_time_goes_on():
    with pytest.raises(netflow.InfeasibleError, match=r"the best is \d+.*round trips"):
        netflow.size_transfer_window(path({"size": "100 kB"}), "50 ms", method="fluid")
    with pytest.raises(netflow.InputError, match="Say which `transfer`"):
        netflow.size_transfer_window(path({"size": "100 kB"}, WEB), "1 s")


def test_the_commands_show_times_and_a_cap(tmp_path, cli):
    netflow.save(path({"size": "100 kB"}), file := tmp_path / "one.toml")
    assert "round trips" in cli("analyze", file).out
    bound = "windows", file, "--max-time", "120ms"
    found = json.loads(cli(*bound, "--percentile", "90", "--json").out)
    assert found["transfer_times"][0]["time_p90"] <= 0.12
    assert "the least cap is 20 packets (30 kB)" in cli(*bound).out
    assert "--max-time" in cli("windows", file).err
    assert "does not go with --max-time" in cli(*bound, "--max-delay", "1s").err


@pytest.mark.parametrize("others", [(), (WEB,)])
def test_the_report_plots_time_against_size(others, tmp_path):
    scenario = path({"name": "Image", "size": "20 MB", "window": 30}, *others)
    report = netflow.report(scenario, "fluid", precision=0.1)
    assert "Raise the cap of Image" in report.findings[-1]
    assert len(report.tables()["transfer_times"]) == 1 + 2 * len(others)
    assert any(file.stem == "transfers" for file in report.write(tmp_path / "report.md"))
