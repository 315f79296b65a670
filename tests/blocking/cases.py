"""Models, published tables and an independent Markov chain for the tests of blocking."""

import csv
import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np

from netflow import BlockingModel, Station
from tests.support import shared, stationary

AFTER, BEFORE = "after-service", "before-service"


def table(name):
    with shared(f"papers/tables/{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def numbers(text):
    return [float(word) for word in text.split()]


def network(times, capacities, population=None, servers=None, **options):
    stations = [
        Station(f"s{i}", time, servers=count, capacity=None if size == math.inf else size)
        for i, (time, size, count) in enumerate(
            zip(times, capacities, servers or [1] * len(times), strict=True)
        )
    ]
    return BlockingModel(stations, population, **options)


def random_network(seed, blocking=AFTER, most_servers=2):
    """Three or four stations on a cycle, for most seeds with further edges and self-loops."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 5))
    routing = np.roll(np.eye(size), 1, axis=1)
    routing += rng.random((size, size)) * (rng.random((size, size)) < 0.25 * (seed % 3))
    servers = rng.integers(1, most_servers + 1, size)
    capacities = servers + rng.integers(0, 3, size)
    population = int(rng.integers(capacities.min() + 1, min(capacities.sum(), 6) + 1))
    if blocking == BEFORE:
        cycles = [c for c in nx.simple_cycles(nx.DiGraph(routing)) if len(c) > 1]
        population = min(population, min(capacities[c].sum() for c in cycles) - 1)
    return network(
        rng.uniform(0.3, 3, size),
        capacities,
        population,
        servers.tolist(),
        routing=routing / routing.sum(axis=1, keepdims=True),
        blocking=blocking,
    )


def by_brute_force(model):
    """Each station's throughput and mean queue, from a chain over lists of jobs."""
    stations, size = model.stations, len(model.stations)
    routing = np.roll(np.eye(size), 1, axis=1) if model.routing is None else np.array(model.routing)
    room = [station.capacity or math.inf for station in stations]
    counts = [0] * size
    for _ in range(model.population):
        counts[next(i for i in range(size) if counts[i] < room[i])] += 1

    def busy(counts, i):
        return min(counts[i], stations[i].servers)

    def after(state):
        counts, blocked = state
        for i, j in zip(*np.nonzero(routing), strict=True):
            free = busy(counts, i) - sum(source == i for source, _ in blocked)
            if free:
                yield i, _settle(counts, blocked, i, j, room), free * routing[i, j]

    def with_choices(counts, chosen):
        have = Counter(source for source, _ in chosen)
        new = [i for i in range(size) for _ in range(busy(counts, i) - have[i])]
        for targets in itertools.product(*(np.flatnonzero(routing[i]) for i in new)):
            pairs = list(zip(new, targets, strict=True))
            yield (counts, tuple(sorted(chosen + pairs))), math.prod(routing[p] for p in pairs)

    def before(state):
        counts, chosen = state
        for place, (i, j) in enumerate(chosen):
            if i == j or counts[j] < room[j]:
                rest = [*chosen[:place], *chosen[place + 1 :]]
                for target, chance in with_choices(_moved(counts, i, j), rest):
                    yield i, target, chance

    if model.blocking == AFTER:
        events, start = after, (tuple(counts), ())
    else:
        events, start = before, next(with_choices(tuple(counts), []))[0]

    def moves(state):
        return [(target, share / stations[i].service_time) for i, target, share in events(state)]

    throughput, queue = np.zeros(size), np.zeros(size)
    for state, probability in stationary(start, moves).items():
        queue += probability * np.array(state[0])
        for i, _, share in events(state):
            throughput[i] += probability * share / stations[i].service_time
    return throughput, queue


def _moved(counts, i, j):
    return tuple(n - (k == i) + (k == j) for k, n in enumerate(counts))


def _settle(counts, blocked, i, j, room):
    """The state after a job at i finishes for j; `blocked` lists (from, to), oldest first."""
    if i == j:
        return counts, blocked
    blocked = list(blocked)
    if counts[j] < room[j]:
        counts = _moved(counts, i, j)
        while job := next((job for job in blocked if job[1] == i), None):
            blocked.remove(job)
            counts, i = _moved(counts, *job), job[0]
    else:
        graph = nx.DiGraph([(target, source) for source, target in blocked])
        paths = nx.single_source_shortest_path(graph, i) if i in graph else {}
        for target, source in itertools.pairwise(paths.get(j, [])):
            blocked.remove((source, target))
        blocked += [] if j in paths else [(i, j)]
    return counts, tuple(sorted(blocked, key=lambda job: job[1]))
