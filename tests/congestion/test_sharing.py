from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netflow
from tests.support import stationary

ARRIVALS = [0.6, 0.9, 1.4]


@pytest.mark.parametrize(
    ("least", "most", "blocking", "delay"),
    [
        ([1, 2, 3], [1, 2, 3], [0.375, 0.2988929889, 0.3862612613], [1, 1.473684211, 2.220183486]),
        (None, None, [0.3691741328] * 3, [1.526607514, 1.986559141, 3.301600061]),
        (
            None,
            [3, 3, 4],
            [0.2437660532, 0.2893490024, 0.369518651],
            [1.485902037, 1.729426632, 2.683111018],
        ),
        (
            [1, 1, 2],
            None,
            [0.2263186063, 0.309653069, 0.3743892238],
            [1.376947281, 1.598967449, 2.565616689],
        ),
        (
            [1, 1, 0],
            [3, 4, 3],
            [0.170830477, 0.2346484954, 0.4168337759],
            [1.493556992, 1.939372655, 2.052538326],
        ),
    ],
)
def test_recomputed_checks_of_section_3_2(least, most, blocking, delay):
    ports = netflow.share_buffers(ARRIVALS, 1, 6, minimum=least, maximum=most).ports
    assert_allclose(ports.blocking_probability, blocking, rtol=1e-9)
    assert_allclose(ports.delay, delay, rtol=1e-9)


@pytest.mark.parametrize("seed", range(15))
def test_general_scheme_matches_its_markov_chain(seed):
    rng = np.random.default_rng(seed)
    arrivals, service = rng.choice([0.3, 1, 2.5], 3), rng.choice([1, 2], 3)
    least = rng.integers(0, 3, 3)
    most = least + rng.integers(1, 5, 3)
    total = int(rng.integers(max(least.sum() + 1, most.max()), most.sum() + 1))

    def admits(state, i):
        after = np.add(state, np.eye(3, dtype=int)[i])
        return after[i] <= most[i] and np.maximum(after - least, 0).sum() <= total - least.sum()

    def moves(state):
        for i, step in enumerate(np.eye(3, dtype=int)):
            yield tuple(state + step), arrivals[i] * admits(state, i)
            yield tuple(state - step), service[i] * (state[i] > 0)

    law = stationary((0, 0, 0), moves)
    ports = netflow.share_buffers(arrivals, service, total, minimum=least, maximum=most).ports
    lost = [sum(p for state, p in law.items() if not admits(state, i)) for i in range(3)]
    assert_allclose(ports.blocking_probability, lost, rtol=1e-9)
    assert_allclose(ports.queue_length, np.transpose(list(law)) @ list(law.values()), rtol=1e-9)
    assert_allclose(ports.throughput, arrivals * (1 - np.array(lost)), rtol=1e-9)


def test_huge_pools_at_any_load():
    balanced = netflow.share_buffers([1] * 8, 1, 20_000)
    assert balanced.node.blocking_probability == pytest.approx(8 / 20_008, rel=1e-9)
    hogged = netflow.share_buffers([50, 0.5], 1, 20_000).ports
    assert_allclose(hogged.blocking_probability, 0.98, rtol=1e-9)
    limited = netflow.share_buffers([50, 0.5], 1, 20_000, maximum=[19_900, 150]).ports
    assert_allclose(limited.throughput, [1, 0.5], rtol=1e-9)


@pytest.mark.parametrize("scheme", ["partitioning", "maximum", "minimum", "general"])
@pytest.mark.parametrize("time_limit", [60, 0.8], ids=["ample time", "little time"])
def test_optimum_matches_enumeration(scheme, time_limit):
    def loss(least, most):
        try:
            return netflow.share_buffers(
                [1.6, 0.7], 1, 6, minimum=least, maximum=most
            ).node.blocking_probability
        except netflow.InputError:
            return 1

    pairs = list(product(range(7), repeat=2))
    family = {
        "partitioning": [(p, p) for p in pairs],
        "maximum": [(0, p) for p in pairs],
        "minimum": [(p, 6) for p in pairs],
        "general": list(product(pairs, pairs)),
    }[scheme]
    found = netflow.share_buffers(
        [1.6, 0.7], 1, 6, scheme=scheme, optimize=True, time_limit=time_limit
    )
    assert found.node.blocking_probability == pytest.approx(min(loss(*pair) for pair in family))


@pytest.mark.parametrize("options", [{}, {"minimum": 2}, {"maximum": 45}, {"scheme": "maximum"}])
def test_target_finds_the_fewest_buffers(options):
    found = netflow.share_buffers([8, 5], 10, target=1e-4, **options)
    fewer = netflow.share_buffers(
        [8, 5],
        10,
        found.buffers - 1,
        **options | {"maximum": None} if "maximum" in options else options,
    )
    assert found.ports.blocking_probability.max() <= 1e-4 < fewer.ports.blocking_probability.max()


def test_partition_for_a_target_sizes_each_port_alone():
    found = netflow.share_buffers([5, 10], 10, target=0.01, scheme="partitioning")
    assert list(found.ports.maximum) == [6, 99]


def test_command(cli, tmp_path):
    base = ["share", "--buffers", 20, "--arrivals", "8,5", "--service", "10,10"]
    ports = cli(*base, "--min", "2,2", "--max", "15,15", "--json").json["ports"]
    assert {"blocking_probability", "throughput", "delay"} <= set(ports[1])
    out = cli(*base, "--compare", "--plot", tmp_path / "share.svg").out
    assert all(name in out for name in ("partitioning", "sharing", "maximum", "minimum"))
    assert (tmp_path / "share.svg").stat().st_size > 1000
    assert "best" in cli(*base, "--optimize", "--scheme", "maximum").out


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--buffers", 9, "--min", "6,6"], 2, "sum must be at most the total"),
        (["--buffers", 9, "--max", "4,4"], 2, "sum must be at least the total"),
        (["--buffers", 9, "--min", "5,1", "--max", "4,8"], 2, "at most its maximum"),
        (["--buffers", 9, "--max", "10,4"], 2, "at most the total"),
        (["--buffers", 9, "--min", "9,0"], 2, "none for port 2"),
        (["--buffers", 9, "--min", "1,1,1"], 2, "3 values for 2 ports"),
        (["--buffers", 10**9], 1, "would need"),
        (["--target", 0.01], 1, "with any number of buffers"),
        ([], 2, "either --buffers"),
    ],
)
def test_refusals(cli, options, status, words):
    run = cli("share", "--arrivals", "12,5", "--service", "10", *options)
    assert run.status == status and words in run.err, run.err
