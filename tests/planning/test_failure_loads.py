import json
import random
from collections import Counter
from dataclasses import replace
from itertools import permutations

import networkx as nx
import numpy as np
import pytest

import netflow
from netflow.network.loads import offered_rate
from netflow.network.scenario import chains_of
from netflow.planning.failures.events import failures_of
from netflow.planning.failures.rerouting import Rerouter
from netflow.planning.failures.sweep import sweep_loads
from tests.support import REFERENCES


def tied_scenario(seed, **options):
    """So few distinct costs that most routes tie, with flows between all pairs that have a path."""
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(8, rng.randint(9, 20), seed=seed, directed=seed % 3 == 0)
    for _, _, data in graph.edges(data=True):
        data |= {"weight": rng.choice([0, 1, 1, 2]), "delay": rng.choice([0, 0, 1])}
        data |= {"capacity": rng.choice([50, 100]), "risk_groups": [rng.choice("xyzw")]}
    flows = [
        {"source": a, "target": b, "rate": rng.random() + 0.1}
        for a, b in permutations(graph, 2)
        if nx.has_path(graph, a, b) and rng.random() < 0.6
    ]
    routing = rng.choice(["hops", "delay", "weight"])
    return netflow.Scenario.from_graph(graph, flows=flows, routing=routing, **options)


def loads_of_routes(scenario, links):
    carried = Counter()
    for chain in chains_of(scenario):
        for route in chain.routes:
            for hop in route.hops:
                carried[hop] += route.share * offered_rate(chain)
    return [carried[link.hop] / link.capacity for link in links]


def assert_sweep_matches_rerouting(scenario):
    failures = failures_of(scenario, "links,nodes,groups")
    sweep, rerouter = sweep_loads(scenario, failures), Rerouter(scenario)
    assert sweep.intact == pytest.approx(loads_of_routes(scenario, scenario.links))
    for place, failure in enumerate(failures):
        after = rerouter.scenario_after(failure)
        assert sweep.loads[place] == pytest.approx(loads_of_routes(after, scenario.links))
        gone = {c.name for c in chains_of(scenario)} - {c.name for c in chains_of(after)}
        assert set(sweep.cut_off_names(place)) == gone


@pytest.mark.parametrize("ecmp", [False, True])
def test_the_sweep_gives_the_loads_of_routing_each_failure_afresh(ecmp, engine):
    for seed in range(8):
        assert_sweep_matches_rerouting(tied_scenario(seed, ecmp=ecmp))


def test_a_mix_of_stated_and_default_routes_is_swept_alike():
    for seed in range(6):
        scenario = tied_scenario(seed)
        graph = nx.DiGraph(link.hop for link in scenario.links)
        flows = list(scenario.flows)
        for k, flow in list(enumerate(flows))[::3]:
            longest = max(nx.all_simple_paths(graph, flow.source, flow.target), key=len)
            flows[k] = replace(flow, routes=(netflow.Route(tuple(longest)),))
        assert_sweep_matches_rerouting(replace(scenario, flows=tuple(flows)))


def test_stated_routes_and_hashed_connections_are_swept_too():
    detour = {"source": 0, "target": 1, "route": [0, 3, 4, 1], "rate": 2}
    split = {"source": 0, "target": 4, "routes": [{"path": [0, 1, 4]}, {"path": [0, 3, 4]}]}
    split["routes"] = [{"path": list(map(str, r["path"]))} for r in split["routes"]]
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))
    flows = [detour, split | {"rate": 3}, {"source": 0, "target": 8, "rate": 5}]
    assert_sweep_matches_rerouting(
        netflow.Scenario.from_graph(grid, flows=flows, capacity=10, ecmp=True)
    )
    tcp = {"source": 0, "target": 8, "control": "cubic", "streams": 3, "demand": 6}
    scenario = netflow.Scenario.from_graph(grid, channels=[tcp], capacity=10, ecmp=True)
    sweep, rerouter = sweep_loads(scenario), Rerouter(scenario)
    for loads, failure in zip(sweep.loads, sweep.failures, strict=True):
        data = np.array(loads_of_routes(rerouter.scenario_after(failure), scenario.links))
        assert loads == pytest.approx(data + data[rerouter.wiring.reverse] * 54 / 1000 / 2)


def test_a_stated_route_stays_until_it_breaks():
    flow = {"source": "a", "target": "b", "route": list("acb"), "rate": 5}
    kite = nx.Graph(["ab", "bc", "ac", "cd"])
    worst = sweep_loads(netflow.Scenario.from_graph(kite, flows=[flow], capacity=10)).worst
    rows = {row.source + row.target: row[3:] for row in worst.itertuples() if row.load}
    assert rows == {"ab": (0, 0.5, "a - c"), "ac": (0.5, 0.5, None), "cb": (0.5, 0.5, None)}


def test_geant_matches_pyntm():
    expected = json.loads((REFERENCES / "failures/geant.expected.json").read_text())
    sweep = sweep_loads(netflow.load(REFERENCES / "failures/geant.json"))
    found = sweep.worst.set_index(["source", "target"])
    assert len(found) == len(expected["worst"])
    for row in expected["worst"]:
        own = found.loc[row["source"], row["target"]]
        assert (own.intact, own.load) == pytest.approx((row["intact"], row["load"]), abs=1e-3)
    assert vars(sweep.headroom) == pytest.approx(expected["headroom"], rel=1e-3)


def test_unknown_kinds_and_missing_groups_are_refused():
    scenario = netflow.Scenario.from_graph(nx.path_graph(2))
    for kinds, message in (("link", "links"), ("groups", "risk_groups"), ([], "links")):
        with pytest.raises(netflow.InputError, match=message):
            failures_of(scenario, kinds)
