"""`load`: any supported file to a scenario."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netflow.errors import InputError
from netflow.formats.bare_numbers import give_units
from netflow.formats.channel_lists import listed_channels
from netflow.formats.files import PathLike
from netflow.formats.hub import PREFIX
from netflow.formats.recognition import read_demands, read_network
from netflow.network.draft import Options
from netflow.network.scenario import Scenario, scenario_from
from netflow.units import Quantity


def load(
    path: PathLike,
    *,
    capacity: Quantity | None = None,
    delay: Quantity | None = None,
    packet_size: Quantity | None = None,
    window: int | None = None,
    channels: int | PathLike | None = None,
    demands: PathLike | None = None,
    utilization: float | None = None,
    routing: str | None = None,
    rate_unit: str | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
    seed: int = 0,
    strict: bool = False,
) -> Scenario:
    """Load a scenario file or a bare topology; the format is recognised from the content.

    Parameters
    ----------
    path
        A file, or a network of the topohub package such as "topohub:sndlib/germany50".
    capacity, delay
        For links that state none, such as "10 Gbit/s" and "2 ms".
    packet_size
        The mean, such as "1000 B".
    window
        The window of every channel, whatever the file says.
    channels, seed
        A file that lists the channels. Or, for a network that lists no traffic, how many random
        channels there are, and their draw.
    demands
        A file with a list or a square matrix of demands, each of which becomes a channel.
    utilization
        Scale the demands so that they load the busiest link to this fraction.
    routing
        What default routes minimise: "hops", "delay" or "weight".
    rate_unit, time_unit
        For the numbers of a topology or a table that have no unit, such as "Gbit/s" and "us".
    encoding
        The code page of any file that is not Unicode, such as "cp1251".
    strict
        Refuse to assume anything.
    """
    listed, count = (
        (channels, None) if isinstance(channels, str | os.PathLike) else (None, channels)
    )
    if listed is not None and demands is not None:
        raise InputError("--demands and a file of --channels both give the channels. Drop one.")
    options = Options(
        capacity, delay, packet_size, None, window, count, routing, utilization, seed, strict
    )
    with _collector_paused():
        draft = read_network(path, encoding)
        if draft.name is None:
            draft.name = _name(path)
        if listed is not None:
            draft.replace_traffic("--channels")
            draft.channels = listed_channels(listed, encoding, draft.assumptions)
        if demands is not None:
            draft.replace_traffic("--demands")
            draft.demands = read_demands(demands, draft, encoding)
        give_units(draft, rate_unit, time_unit)
        return scenario_from(draft, options)


def _name(path: PathLike) -> str:
    if str(path).startswith(PREFIX):
        return str(path).removeprefix(PREFIX)
    return os.fsencode(Path(path).stem).decode(errors="replace")


@contextmanager
def _collector_paused() -> Iterator[None]:
    """On a large file the garbage collector would spend half the time, and free nothing."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()
