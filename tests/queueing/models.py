"""Random product-form models, and their solution by listing every state."""

import math
from itertools import product

import numpy as np

from netflow.queueing.model import Model


def random_model(seed, *, stations=5, chains=3, most=3, dependent=True, open_chains=0):
    rng = np.random.default_rng(seed)
    total = chains + open_chains
    demands = rng.uniform(0.1, 1, (stations, total)) * (rng.random((stations, total)) < 0.6)
    demands[rng.integers(stations, size=total), np.arange(total)] += 0.2
    servers, speeds = np.ones(stations), {}
    if dependent:
        servers[:2] = rng.choice([1, 2, 3, np.inf], 2)
        speeds = {2: rng.uniform(0.7, 2, 3)} if seed % 2 else {}
    return Model.from_matrix(
        demands,
        [*rng.integers(1, most + 1, chains), *[0] * open_chains],
        arrival_rate=[0] * chains + [0.3 / max(open_chains, 1)] * open_chains,
        delay=rng.uniform(0, 2, total) * (rng.random(total) < 0.5),
        servers=servers,
        speeds=speeds,
    )


def speed(model, station, customers):
    if station in model.speeds:
        return model.speeds[station][min(customers, len(model.speeds[station])) - 1]
    return min(customers, model.servers[station])


def enumerate_states(model):
    """Throughputs, queues per visit and station laws of a closed model, straight from eq. 2.5."""

    def states(population):
        choices = []
        for k, n in enumerate(population):
            visits = int((model.chain == k).sum())
            choices.append([c for c in product(range(n + 1), repeat=visits) if sum(c) <= n])
        for parts in product(*choices):
            counts = np.concatenate(parts)
            weight = math.prod(
                d**n / math.factorial(n) for d, n in zip(model.demand, counts, strict=True)
            )
            for z, n, part in zip(model.delay, population, parts, strict=True):
                weight *= z ** (n - sum(part)) / math.factorial(n - sum(part))
            present = np.bincount(model.station, counts, len(model.servers)).astype(int)
            for m, n in enumerate(present):
                weight *= math.prod(i / speed(model, m, i) for i in range(1, n + 1))
            yield counts, present, weight

    listed = list(states(model.population))
    g = sum(weight for _, _, weight in listed)
    laws = np.zeros((len(model.servers), model.population.sum() + 1))
    for _, present, weight in listed:
        laws[np.arange(len(laws)), present] += weight / g
    fewer = model.population - np.eye(len(model.population), dtype=int)
    throughput = [sum(weight for _, _, weight in states(n)) / g for n in fewer]
    return throughput, sum(counts * weight for counts, _, weight in listed) / g, laws
