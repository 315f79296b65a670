import random
from dataclasses import replace
from itertools import islice

import networkx as nx
import pytest

import netflow
from netflow import Channel, Flow, InputError, Link, Node, Permits, Route, Scenario
from tests.support import TOPOLOGIES

NAMES = [
    "NA",
    "007",
    "Zürich",
    'say "hi"',
    "a\\b",
    "=1+1",
    "tab\t",
    "two\nlines",
    "\x7f",
    "東京😀",
    "e\u0301",
]


def awkward_scenario(seed):
    rng = random.Random(seed)

    def maybe(value):
        return rng.choice([None, value])

    def amount():
        return rng.choice([rng.randint(1, 999) * 10.0 ** rng.randint(-5, 6), rng.expovariate(1)])

    def node(name):
        degrees = maybe((rng.uniform(-90, 90), rng.uniform(-180, 180))) or (None, None)
        pixels = maybe((amount(), -amount())) or (None, None)
        return Node(name, *degrees, *pixels, maybe(amount()), maybe(9), maybe(4))

    def values():
        return amount(), maybe(amount()) or 0.0, maybe(rng.random()) or 0.0, maybe(amount())

    def routed():
        ends = rng.sample(names, 2)
        paths = list(islice(nx.shortest_simple_paths(graph, *ends), rng.choice([1, 1, 1, 3])))
        return *ends, tuple(Route(tuple(path), 1 / len(paths)) for path in paths)

    names = rng.sample(NAMES, 6)
    graph = nx.relabel_nodes(nx.wheel_graph(6), dict(enumerate(names)))
    links = []
    for a, b in graph.edges:
        there = values()
        links += [Link(a, b, *there), Link(b, a, *rng.choice([there, there, values()]))]
    if rng.random() < 0.3:
        rng.shuffle(links)
    channels = [
        Channel(name, *routed(), rng.randint(1, 2), *(maybe(amount()) for _ in range(4)))
        for name in rng.sample(NAMES, rng.randint(0, 3))
    ]
    flows = [Flow(name, *routed(), amount(), name) for name in rng.sample(NAMES, rng.randint(0, 2))]
    groups = {flow.group: 3 for flow in flows}
    packet_size = rng.choice([8000.0, 1001.0, amount()])
    return Scenario(
        [rng.choice([node, Node])(name) for name in [*names, "alone"][: rng.choice([6, 7])]],
        links,
        channels,
        flows,
        maybe(Permits(9, groups, dict.fromkeys(groups, 1))),
        packet_size,
        maybe(packet_size / 25) or 0.0,
        rng.choice(["hops", "delay", "weight"]),
        rng.choice(["", *NAMES]),
        tuple(NAMES),
    )


@pytest.mark.parametrize("ending", [".toml", ".json"])
def test_save_then_load_is_the_identity(ending, tmp_path):
    for seed in range(100):
        scenario = awkward_scenario(seed)
        netflow.save(scenario, tmp_path / f"saved{ending}")
        assert netflow.load(tmp_path / f"saved{ending}", strict=True) == scenario, seed


@pytest.mark.parametrize("path", sorted(TOPOLOGIES.glob("*.toml")), ids=lambda path: path.stem)
def test_the_examples_survive_saving(path, tmp_path):
    scenario = netflow.load(path)
    netflow.save(scenario, tmp_path / "saved.toml")
    assert netflow.load(tmp_path / "saved.toml") == scenario


def test_the_file_reads_as_a_person_would_write_it(tmp_path):
    scenario = replace(netflow.load(TOPOLOGIES / "tandem.toml"), assumptions=("A guess.",))
    netflow.save(scenario, tmp_path / "saved.toml")
    text = (tmp_path / "saved.toml").read_text()
    assert text.count("[[links]]") == 3 and text.count('delay = "10 ms"') == 1
    assert 'capacity = "2 Mbit/s"' in text and "# - A guess." in text and "route =" not in text


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"End the name in \.toml"):
        netflow.save(awkward_scenario(0), tmp_path / "saved.yaml")
