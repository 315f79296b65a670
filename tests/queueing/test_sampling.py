from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from netflow.queueing.model import Model
from netflow.queueing.solution import Settings
from netflow.queueing.solvers import solve
from netflow.statistics import half_width
from tests.queueing.models import random_model

TWO_BOTTLENECKS = [[1.0, 1.0], [1.0, 1.0], [0.7, 0.0]]


@pytest.mark.parametrize("window", [3, 150])
def test_intervals_cover_the_exact_answer(window):
    model = Model.from_matrix(TWO_BOTTLENECKS, window, delay=[1.0, 0.4 * window])
    exact, covered = solve(model, "mva"), []
    for seed in range(40):
        found = solve(model, "sample", Settings(seed=seed, precision=0.05))
        for measure in ("throughput", "queue"):
            width = half_width(np.array([getattr(r, measure) for r in found.replicates]))
            covered += list(np.abs(getattr(found, measure) - getattr(exact, measure)) <= width)
    assert 0.87 < np.mean(covered) < 0.995


def test_a_seed_gives_one_answer_on_any_executor():
    model = random_model(3, dependent=False)
    first = solve(model, "sample", Settings(seed=5))
    with ThreadPoolExecutor(1) as executor:
        assert_array_equal(
            solve(model, "sample", Settings(seed=5, executor=executor)).queue, first.queue
        )
    assert not np.array_equal(solve(model, "sample", Settings(seed=6)).queue, first.queue)


def test_a_finer_precision_is_reached_and_reported():
    model, fractions = random_model(4, dependent=False), []
    settings = Settings(precision=0.0005, progress=lambda _, done: fractions.append(done))
    found = solve(model, "sample", settings)
    assert_allclose(found.throughput, solve(model).throughput, rtol=0.0005)
    assert fractions and not found.warnings


def test_stopping_at_the_time_limit_is_reported():
    found = solve(random_model(4, dependent=False), "sample", Settings(1e-9, time_limit=0.2))
    assert "time limit" in found.warnings[0] and found.accuracy == "intervals"


def test_one_customer_with_no_delay_has_no_heavy_tail():
    model = Model.from_matrix([[1.0, 1.0], [0.0, 0.5]], [1, 30], delay=[0.0, 25.0])
    rounds = []
    found = solve(model, "sample", Settings(progress=lambda *report: rounds.append(report)))
    assert_allclose(found.throughput, solve(model).throughput, rtol=0.01)
    assert len(rounds) <= 1
