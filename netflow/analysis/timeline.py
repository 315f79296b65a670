"""Windows and queues over time, from one more stretch of a replication that has warmed up."""

from copy import deepcopy
from itertools import pairwise, zip_longest
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netflow.network.elements import label_of
from netflow.network.measures import Measures
from netflow.network.scenario import Scenario, ports_of, wiring_of
from netflow.ranking import ranked

if TYPE_CHECKING:
    from netflow.simulation.experiment import Experiment

_POINTS = 800
_MOST_LINKS, _MOST_CHANNELS = 4, 6
# A link is shown if packets wait this share as long as at the worst.
_NOTABLE_WAIT = 0.02


def timeline_of(experiment: "Experiment", measures: Measures) -> pd.DataFrame:
    """The links at which packets wait longest, and the channels that cross them. The stretch is as
    long as the warm-up's last period, which held a few teeth of the slowest sawtooth."""
    simulator = experiment.simulator
    scenario, links = simulator.scenario, _longest_waits(simulator.scenario, measures)
    channels = _crossing(scenario, measures, links)
    run = deepcopy(experiment.replications[0])
    times = np.linspace(0, experiment.warm_up / 2, _POINTS + 1)
    windows, sums = [], [run.tally.stations[links]]
    for since, until in pairwise((experiment.now + times).tolist()):
        run = simulator.task(since, until, in_place=True)(run)
        windows.append(simulator.windows(run)[channels])
        sums.append(run.tally.stations[links])
    sojourn, busy, served = (
        np.diff(np.array(sums)[n], axis=0) for n in ("sojourn", "busy", "served")
    )
    waits = np.maximum(sojourn - busy, 0) / np.maximum(served, 1e-300)
    series = [
        *(
            ("window", scenario.channels[k].name, own)
            for k, own in zip(channels, np.transpose(windows), strict=True)
        ),
        *(
            ("wait", label_of(ports_of(scenario)[m]), own)
            for m, own in zip(links, waits.T, strict=True)
        ),
    ]
    tables = (
        pd.DataFrame({"time": times[1:], "measure": measure, "name": name, "value": values})
        for measure, name, values in series
    )
    return pd.concat(tables, ignore_index=True)


def _longest_waits(scenario: Scenario, measures: Measures) -> list[int]:
    links, ports = measures["links"], ports_of(scenario)
    waits = (links["queue_length"] - links["utilization"]) / [port.capacity for port in ports]
    order = ranked(waits, names=[label_of(port) for port in ports])[:_MOST_LINKS]
    return [order[0], *(m for m in order[1:] if waits[m] > _NOTABLE_WAIT * waits.max())]


def _crossing(scenario: Scenario, measures: Measures, links: list[int]) -> list[int]:
    """Each link's fastest channel, then each one's second, and so on; or else the fastest."""
    if not scenario.channels:
        return []
    crossings = wiring_of(scenario).crossings(dict(enumerate(scenario.channels)))
    fastest = ranked(measures["channels"]["throughput"], names=[c.name for c in scenario.channels])
    on_links = (set(crossings.chain[crossings.link == link].tolist()) for link in links)
    in_turn = zip_longest(*([k for k in fastest if k in own] for own in on_links))
    chosen = dict.fromkeys(k for turn in in_turn for k in turn if k is not None)
    return list(chosen or fastest)[:_MOST_CHANNELS]
