import json
import subprocess
import sys

import pytest
from pytest import approx

from tests.support import TOPOLOGIES

CENTRAL = TOPOLOGIES / "models" / "central-server.toml"
OPEN = TOPOLOGIES / "models" / "open-tandem.toml"
TANDEM = TOPOLOGIES / "tandem.toml"
MODEL = """
format = 1
population = 6
routing = [[0, 1], [1, 0]]

[[stations]]
name = "cpu"
service_time = "250 ms"

[[stations]]
name = "disk"
service_time = "0.5 s"
servers = 2
capacity = 3
"""


def test_blocking_has_the_fixed_fields(cli, write):
    data = cli("blocking", write(MODEL), "--json").json
    # The disk and the blocked processor hold 0 to 4 jobs with weights 1, 2, 2, 2, 2.
    assert (data["throughput"], data["exact"]) == (approx(4 * 7 / 9), True)
    disk = data["stations"][1]
    assert (disk["name"], disk["queue_length"], disk["utilization"]) == (
        "disk",
        approx(2),
        approx(7 / 9),
    )


def test_a_model_may_be_json_with_a_delay_station(cli, write):
    stations = [{"service_time": "2 s", "servers": "infinite"}, {"service_time": "1 s"}]
    path = write(json.dumps({"population": 2, "stations": stations}), "model.json")
    assert cli("blocking", path, "--json").json["throughput"] == approx(0.6)


def test_a_model_in_a_code_page_is_read_once_that_is_named(cli, write):
    path = write(MODEL.replace("disk", "диск").encode("cp1251"))
    assert "--encoding" in cli("blocking", path).err
    assert "диск" in cli("blocking", path, "--encoding", "cp1251").out


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["blocking", CENTRAL], "Markov chain of 34 states (exact)"),
        (["blocking", CENTRAL, "--method", "akyildiz"], "an unchecked approximation"),
        (["blocking", CENTRAL, "--population", 2], "the product form (exact)"),
        (["blocking", CENTRAL, "--compare"], "Left out suri-diehl"),
        (["blocking", CENTRAL, "--best-population"], "greatest with a population of 7"),
        (["blocking", OPEN, "--method", "simulate", "--jobs", 1], "lost with probability 0.09"),
        (["blocking", TANDEM, "--channel", "backup", "--buffers", 2], "B → C"),
        (["queue", "--load", 0.8, "--servers", 5, "--scv", 0.5, "--capacity", 7], "of 0.08947"),
        (["queue", TANDEM, "--target", 1e-6], "exact distribution"),
    ],
)
def test_each_mode_prints_tables_json_and_csv(cli, tmp_path, arguments, phrase):
    assert phrase in cli(*arguments, "--output", tmp_path / "out.csv").out
    assert len((tmp_path / "out.csv").read_text().splitlines()) > 1
    assert "exact" in cli(*arguments, "--json").json


def test_queue_has_the_fixed_fields(cli):
    data = cli("queue", "--load", 0.5, "--target", 1e-6, "--json").json
    assert (data["capacity"], data["blocking_probability"]) == (19, approx(1 / (2**20 - 1)))


def test_deadlock_is_a_warning_after_service_and_an_error_before(cli):
    after = cli("blocking", CENTRAL, "--population", 8)
    before = cli("blocking", CENTRAL, "--population", 8, "--blocking", "before-service")
    assert (after.status, before.status) == (0, 1)
    assert "cpu → disk 1 → cpu" in after.err and "cpu → disk 1 → cpu" in before.err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1, 0]]", "[0.9, 0]]", "row 2 (from 'disk') sums to 0.9"),
        ('"250 ms"', '"250 ms"\ncapacity = 2', "exceeds the total capacity of 5"),
        ('"0.5 s"', "0.5", "Station 'disk', service_time: '0.5' has no unit"),
        ("servers", "server", "Did you mean 'servers'?"),
        ("servers = 2", 'servers = "two"', "servers in stations entry 2 ('disk')"),
        ("[1, 0]]", '[1, "0"]]', "routing entry 2"),
        ("population = 6", 'arrival_rate = "3 kbit/s"', "in bits"),
        ("format = 1", "format = 2", "format = 2"),
    ],
)
def test_a_bad_file_gets_one_clear_error(cli, write, old, new, message):
    run = cli("blocking", write(MODEL.replace(old, new), "model.toml"))
    assert run.status == 2 and message in run.err and "model.toml" in run.err


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["blocking", CENTRAL, "--method", "suri-diehl"], 2, "needs blocking before service"),
        (["blocking", CENTRAL, "--compare", "--method", "exact"], 2, "does not go with"),
        (["blocking", CENTRAL, "--window", 3], 2, "--window is for a scenario"),
        (["blocking", CENTRAL, "--max-population", 3], 2, "needs --best-population"),
        (["blocking", OPEN, "--best-population"], 2, "no population"),
        (["blocking", TANDEM], 2, "Give --channel"),
        (["blocking", TANDEM, "--buffers", 2], 2, "backup, terminal"),
        (["blocking", TANDEM, "--channel", "backup"], 2, "needs --buffers"),
        (["blocking", TANDEM, "--channel", "bakup", "--buffers", 2], 2, "Did you mean 'backup'"),
        (["queue"], 2, "Give --load"),
        (["queue", "--load", 0.5], 2, "either --capacity"),
        (["queue", "--load", 0.5, "--capacity", "2.5"], 2, "whole number"),
        (["queue", "--load", 2, "--target", 0.01], 1, "cannot be met"),
        (["queue", TANDEM], 2, "Give --target"),
        (["queue", TANDEM, "--target", 0.01, "--load", 0.5], 2, "for a single queue"),
    ],
)
def test_bad_options_get_one_clear_error(cli, arguments, status, message):
    run = cli(*arguments)
    assert (run.status, run.out) == (status, "")
    assert message in run.err


def test_a_single_queue_loads_no_compiler():
    code = "import sys, netflow; netflow.solve_queue(0.5, capacity=4, scv=2); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numba" not in loaded
