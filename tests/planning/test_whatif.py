import networkx as nx
import pytest

import netflow
from netflow.planning.whatif import without_link
from tests.support import TOPOLOGIES


def kite(**traffic):
    graph = nx.Graph(["ab", "bc", "ac", "cd"])
    return netflow.Scenario.from_graph(graph, capacity=10, window=1, **traffic)


def test_failures_reroute_or_cut_off_and_upgrades_gain():
    result = netflow.what_if(kite(channels=[("a", "b"), ("c", "d")]))
    failures = result.failures
    assert result.exact and list(failures.cut_off) == [["c>d"], [], [], []]
    assert list(failures.throughput) == pytest.approx([10, 15, 20, 20])
    assert (failures.hardest_hit[1], failures.hardest_hit_change[1]) == ("a>b", pytest.approx(-0.5))
    assert list(result.upgrades.throughput_change) == pytest.approx([0.5, 0.5, 0, 0])


def test_a_failure_that_overloads_is_ranked_first():
    flows = [{"source": "a", "target": end, "rate": 6} for end in "bc"]
    rows = netflow.what_if(kite(flows=flows)).to_dict()["failures"]
    assert [row["overloaded"] for row in rows] == [True, True, False, False]
    assert rows[0]["delay"] is None


def test_losing_everything_is_a_full_loss():
    row = netflow.what_if(kite(channels=[("c", "d")])).failures.iloc[0]
    assert (row.throughput_change, row.overloaded) == (-1, False)


def test_split_traffic_moves_to_its_surviving_route():
    routes = [{"path": list("ab"), "share": 0.7}, {"path": list("acb"), "share": 0.3}]
    after, cut_off = without_link(
        kite(channels=[{"source": "a", "target": "b", "routes": routes}]), ("b", "a")
    )
    assert after.channels[0].routes == (netflow.Route(tuple("acb")),) and not cut_off


def test_a_costly_network_says_that_it_was_approximated():
    result = netflow.what_if(netflow.load(TOPOLOGIES / "mesh.toml"), time_limit=1)
    assert (result.method, result.exact) == ("schweitzer", False)


def test_command_names_what_is_cut_off(cli):
    assert "cuts off backup, terminal, voice" in cli("whatif", TOPOLOGIES / "tandem.toml").out
