import re
import xml.etree.ElementTree as ET

import pytest

import netflow
from netflow import InputError, UnstableError
from tests.formats.examples import JMVA
from tests.support import random_scenario, shared, stationary

COLUMNS = {
    "Queue length": "queue_length",
    "Number of Customers": "queue_length",
    "Throughput": "throughput",
    "Residence time": "residence_time",
    "Utilization": "utilization",
}


@pytest.mark.parametrize(
    "name",
    ["1cl_1stat_mm1", "1cl_2stat_loaddep", "1cl_2stat_mm1k", "2cl_3stat_closed", "3c_3stat_mixed"],
)
def test_samples_give_their_stored_answers(name, write):
    text = shared(f"samples/jmva/{name}.jmva").read_text()
    unsolved = re.sub("<solutions.*</solutions>", "", text, flags=re.S)
    found = netflow.solve_jmva(write(unsolved)).results.set_index(["station", "class"])
    stored = {
        (station.get("station"), job.get("customerclass"), COLUMNS[measure.get("measureType")]): (
            float(measure.get("meanValue"))
        )
        for station in ET.fromstring(text).iter("stationresults")
        for job in station
        for measure in job
    }
    assert found.stack().to_dict() == pytest.approx(stored, rel=1e-10)


@pytest.mark.parametrize("method", ["auto", "tree", "convolution"])
def test_every_kind_of_station(method, write):
    law = stationary(0, lambda n: [(n + 1, (3 - n) / 2), (n - 1, min(n, 2) / 2)])
    queue = sum(n * p for n, p in law.items())
    cycles = (3 - queue) / 2
    rows = netflow.solve_jmva(write(JMVA), method).results.set_index(["station", "class"])
    expected = {
        ("disks", "batch"): [queue, 2 * cycles, queue / cycles, 1 - law[0]],
        ("think", "web"): [1.5, 1.5, 3, 1.5],
        ("cpu", "web"): [4 / 3, 0.5, 8 / 3, 0.5],  # M/M/2 at half load
        ("cpu", "batch"): [0, 0, 0, 0],
    }
    for key, values in expected.items():
        assert rows.loc[key].tolist() == pytest.approx(values)


@pytest.mark.parametrize("seed", range(5))
def test_an_exported_scenario_has_the_same_answer(seed, tmp_path):
    scenario = random_scenario(seed, flows=2)
    netflow.save(scenario, tmp_path / "model.jmva")
    solution, analysis = netflow.solve_jmva(tmp_path / "model.jmva"), netflow.analyze(scenario)
    throughputs = [*analysis.channels["throughput"], *analysis.flows["throughput"]]
    assert solution.classes["throughput"].tolist() == pytest.approx(throughputs)
    queues = solution.results.groupby("station", sort=False)["queue_length"].sum()
    assert queues.tolist()[: len(scenario.links)] == pytest.approx(analysis.links["queue_length"])


def test_sampled_answers_have_intervals(tmp_path):
    netflow.save(random_scenario(0), tmp_path / "model.jmva")
    exact, sampled = (netflow.solve_jmva(tmp_path / "model.jmva", m) for m in ("exact", "sample"))
    error = (sampled.classes["throughput"] - exact.classes["throughput"]).abs()
    assert not sampled.exact and (error <= 3 * sampled.classes["throughput_ci"] + 1e-9).all()


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        ('rate="0.5"', 'rate="1"', UnstableError, "Station 'cpu' is overloaded"),
        ("listation", "holstation", InputError, "'cpu' is a <holstation>"),
        ('population="3"', 'population="2.5"', InputError, "line 2: population is 2.5"),
        ('customerclass="web">3', 'customerclass="wb">3', InputError, "Did you mean 'web'"),
        ("1;0.5;0.5", "1;0;0.5", InputError, "line 7, station 'disks'"),
        ("model>", "graphml>", InputError, "not a JMVA model"),
    ],
)
def test_bad_models(old, new, error, message, write):
    with pytest.raises(error, match=message):
        netflow.solve_jmva(write(JMVA.replace(old, new)))
