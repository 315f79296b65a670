"""What the decomposition finds before its figures are held to their bounds."""

import numpy as np
import pytest

import netflow
from benchmarks.packets.generated import FAMILIES, generate
from netflow.arrays import totals
from netflow.decomposition import solver
from netflow.decomposition.constants import FITTED
from netflow.decomposition.equations import Equations
from netflow.decomposition.links.mixing import Mixer
from netflow.network.inputs import inputs_of
from netflow.network.visits import network_of
from tests.support import reference

MOST_TRIMMED = 2e-3
each_family = pytest.mark.parametrize("family", FAMILIES)


def solutions(family):
    for seed in range(100, 106):
        network = solver.with_planned_windows(network_of(scenario := generate(family, seed)))
        yield scenario, network, solver.solve(network)


def residual(network, point):
    """How far rates and round trips move when the laws are applied once more, with no lag."""
    mix, terms = Mixer(network, inputs_of(network), FITTED)(point.state)
    again = Equations(network, FITTED).at(point.backlog, mix, terms).state
    ratios = again.rate / point.state.rate, again.round_trip / point.state.round_trip
    return np.abs(np.log(ratios)).max()


@each_family
def test_no_link_is_overfilled_and_no_source_outrun(family):
    for _, network, (point, *_) in solutions(family):
        state, visits, sources = point.state, network.visits, network.sources
        carried = state.arrivals * (1 - state.dropped) * visits.work
        assert totals(visits.station, carried, 0).max() <= 1 + MOST_TRIMMED
        goodput = state.rate * (1 - state.loss)
        assert (goodput <= sources.rate * sources.streams * (1 + 1e-9)).all()


@each_family
def test_what_is_sent_either_arrives_or_is_dropped_at_some_queue(family):
    for scenario, network, (point, *_) in solutions(family):
        state, visits = point.state, network.visits
        entering = state.arrivals / visits.attempts * visits.data
        passing = (1 - state.dropped) ** visits.attempts
        passing *= 1 - network.stations.loss_rate[visits.station]
        dropped = network.per_source(entering * (1 - passing))
        arrived = totals(network.sources.chain, state.rate - dropped, 0)
        result = netflow.analyze(scenario, "decomposition")
        shown = np.append(result.channels.throughput, result.flows.throughput)
        assert shown == pytest.approx(arrived, rel=MOST_TRIMMED)


@each_family
def test_what_is_said_to_have_converged_is_a_fixed_point(family):
    for _, network, equilibrium in solutions(family):
        assert equilibrium.converged and residual(network, equilibrium.point) < 0.01


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_what_is_no_fixed_point_is_reported(steps, monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS", steps)
    scenario, _ = reference("tcp-reno-mesh", "ns3")
    network = network_of(scenario)
    assert residual(network, solver.solve(network).point) > 0.01
    assert netflow.analyze(scenario, "decomposition").warnings[0].kind == "convergence"
