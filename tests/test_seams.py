"""Each decision is made in one place: a new row there is all that the rest of the code needs."""

import ast
import gc
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import yaml

import netflow
from netflow import ranking, time_shares
from netflow.analysis.methods import METHODS
from netflow.network.controls import CONTROLS, SCHEDULERS
from netflow.notes import NoteKind
from netflow.planning.pipe.path import solve
from netflow.planning.pipe.remedies import _with_least_queue, streams_needed
from tests.support import ROOT, TOPOLOGIES

SCENARIO = """
[defaults]
packet_size = "1500 B"
queue_limit = 30
capacity = "2 Mbit/s"
delay = "5 ms"
control = "{control}"
scheduler = "{scheduler}"
ecmp = true
{links}
[[channels]]
source = "A"
target = "C"
streams = 2
window = 20
traffic_class = 1
[[flows]]
source = "A"
target = "B"
rate = "200 kbit/s"
"""
LINKS = "".join(f'[[links]]\nsource = "{a}"\ntarget = "{b}"\n' for a, b in ("AB", "BC", "CD", "DA"))
COMMANDS = [
    "analyze {} --method decomposition",
    "analyze {} --method simulation --precision 0.2",
    "analyze {} --method schweitzer",
    "compare {} --methods classic",
    "check {}",
    "whatif {} --method decomposition",
    "windows {} --method decomposition",
    "windows {} --method decomposition --sweep 5,10",
    "route {} B D --window 5",
    "queue {} --target 1e-3",
    "report {} --method decomposition --output report.md",
    "pipe --capacity 1G --rtt 20ms --loss-rate 1e-5 --control {control}",
]
SOURCES = sorted((ROOT / "netflow").rglob("*.py"))


def answer(cli, write, line, control="cubic", scheduler="priority"):
    """What a command says, but for times."""
    path = write(SCENARIO.format(control=control, scheduler=scheduler, links=LINKS))
    words = line.format(path, control=control).replace("report.md", str(path.with_name("r.md")))
    run = cli(*words.split(), "--json")
    return run.status, "\n".join(own for own in run.out.splitlines() if '"seconds"' not in own)


def renamed(said, name):
    status, text = said
    return status, text.replace("alias", name)


@pytest.mark.parametrize("line", COMMANDS)
@pytest.mark.parametrize("control", CONTROLS)
def test_an_alias_of_a_control_gives_the_same_answers(control, line, cli, write, monkeypatch):
    for remembered in (solve, streams_needed, _with_least_queue):
        remembered.cache_clear()  # The name meant another control before.
    monkeypatch.setitem(CONTROLS, "alias", CONTROLS[control])
    monkeypatch.setattr(time_shares, "SIMULATION", 0.0)  # One line simulates, which is enough.
    assert renamed(answer(cli, write, line, "alias"), control) == answer(cli, write, line, control)


@pytest.mark.parametrize("line", COMMANDS[:2])
@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_so_does_an_alias_of_a_scheduler(scheduler, line, cli, write, monkeypatch):
    monkeypatch.setitem(SCHEDULERS, "alias", SCHEDULERS[scheduler])
    same = answer(cli, write, line, scheduler=scheduler)
    assert renamed(answer(cli, write, line, scheduler="alias"), scheduler) == same and same[0] == 0


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("key", ["control", "scheduler"])
def test_what_a_method_has_no_law_for_is_refused_by_name(key, method, write, monkeypatch):
    monkeypatch.setitem(CONTROLS, "vegas", CONTROLS["reno"]._replace(algorithm="vegas"))
    monkeypatch.setitem(SCHEDULERS, "wfq", SCHEDULERS["priority"]._replace(algorithm="wfq"))
    names = {"control": "reno", "scheduler": "fifo"}
    names[key] = {"control": "vegas", "scheduler": "wfq"}[key]
    scenario = netflow.load(write(SCENARIO.format(**names, links=LINKS)))
    with pytest.raises(netflow.InputError, match=f"{key} '{names[key]}'"):
        netflow.analyze(scenario, method)


def test_an_alias_is_saved_under_its_own_name(write, tmp_path, monkeypatch):
    monkeypatch.setitem(CONTROLS, "alias", CONTROLS["fixed"])
    scenario = netflow.load(write(SCENARIO.format(control="alias", scheduler="fifo", links=LINKS)))
    netflow.save(scenario, tmp_path / "copy.toml")
    assert netflow.load(tmp_path / "copy.toml") == scenario


def nodes_in(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, kind)]


def test_nothing_compares_the_name_of_a_control_or_a_scheduler():
    names = {*CONTROLS, *SCHEDULERS} - {"fixed"}  # That is also a law of packet lengths.
    assert not [
        (path.name, node.lineno)
        for path in SOURCES
        for node in nodes_in(path, ast.Compare)
        if any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node))
    ]


def test_planning_and_reporting_name_no_method():
    methods = set(METHODS) - {"exact", "open", "simulation", "decomposition"}  # Words of their own.
    assert not [
        (path.name, node.value)
        for path in SOURCES
        for node in nodes_in(path, ast.Constant)
        if ("planning" in path.parts and node.value in (*methods, "simulation", "decomposition"))
        or ("reporting" in path.parts and node.value in methods)
    ]


def test_no_two_classes_have_one_name():
    names = Counter(node.name for path in SOURCES for node in nodes_in(path, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_every_note_has_a_kind_that_the_manual_lists(cli):
    found = cli("analyze", TOPOLOGIES / "abilene.toml", "--traffic", "gravity", "--json").json
    assert len(found["assumption_kinds"]) == len(found["assumptions"])
    assert "gravity" in found["assumption_kinds"] and found["warning_kinds"] == []
    manual = (ROOT / "docs/commands.md").read_text("utf-8")
    assert [kind for kind in NoteKind.__args__ if f"`{kind}`" not in manual] == []


def test_the_library_leaves_its_hosts_process_alone(monkeypatch):
    program = "import tracemalloc, numpy; tracemalloc.start(); import netflow.arrays;"
    program += "print(tracemalloc.get_traced_memory()[1])"
    assert int(subprocess.check_output([sys.executable, "-c", program])) < 5e6
    for name in ("disable", "set_threshold", "freeze"):
        monkeypatch.setattr(gc, name, lambda *_: pytest.fail("the collector was retuned"))
    netflow.analyze(netflow.load(TOPOLOGIES / "backbone.toml"), "decomposition")


def test_values_that_differ_by_rounding_are_ranked_by_name():
    # These two lie on both sides of a digit, wherever one rounds.
    values = [0.125 + 2e-17 + 2e-16, 0.125 - 2e-16, 0.2, np.nan, 0.0, 1e-18]
    assert ranking.ranked(values, names=list("bacdfe")).tolist() == [2, 1, 0, 5, 4, 3]
    assert ranking.highest(values[:2], "ba") == ranking.lowest(values[1::-1], "ba") == 1


@pytest.mark.parametrize("seed", range(3))
def test_no_order_or_choice_hangs_on_the_last_digit(seed):
    def said(scenario):
        tables = netflow.report(scenario, time_limit=20).tables()
        tables |= netflow.what_if(scenario).tables()
        tables["routes"] = netflow.plan_route(scenario, "0", "3").alternatives
        return {name: t.select_dtypes(exclude="number").to_csv() for name, t in tables.items()}

    pairs = [(node, (node + step) % 6) for node in range(6) for step in (1, 2)[: 1 + seed % 2]]
    ring = netflow.Scenario.from_graph(nx.cycle_graph(6), channels=pairs, capacity=10, window=2)
    rng = np.random.default_rng(seed)
    nudged = [
        replace(k, capacity=k.capacity * (1 + 4e-16 * rng.integers(-3, 4))) for k in ring.links
    ]
    assert said(replace(ring, links=nudged)) == said(ring)


def test_notes_are_written_as_plain_text():
    scenario = netflow.Scenario.from_graph(nx.path_graph(2))
    assert yaml.safe_load(yaml.safe_dump(scenario.assumptions)) == list(scenario.assumptions)
    assert {type(text) for text in netflow.check(scenario).to_dict()["assumptions"]} == {str}


def test_a_link_pickled_with_fewer_keys_gets_their_defaults():
    link = netflow.Link.__new__(netflow.Link)
    link.__setstate__(["A", "B", 5.0, 0.0, 0.0, None, None, 0.0, "fifo", ()])
    assert link == netflow.Link("A", "B", 5.0)
