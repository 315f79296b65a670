"""`load`: any supported file to a scenario."""

import re
from pathlib import Path

from netflow.formats.files import PathLike, parse_document, read_text
from netflow.formats.scenario_file import read_scenario
from netflow.network.draft import Draft, Options
from netflow.network.scenario import Scenario, scenario_from
from netflow.units import Quantity


def load(
    path: PathLike,
    *,
    capacity: Quantity | None = None,
    delay: Quantity | None = None,
    packet_size: Quantity | None = None,
    window: int | None = None,
    channels: int | None = None,
    routing: str | None = None,
    utilization: float | None = None,
    seed: int = 0,
    strict: bool = False,
) -> Scenario:
    """Load a scenario file or a bare topology.

    Parameters
    ----------
    capacity, delay
        For links that state none, such as "10 Gbit/s" and "2 ms".
    packet_size
        The mean, such as "1000 B".
    window
        The window of every channel, whatever the file says.
    channels, seed
        For a network that lists no traffic: how many random channels, and the draw.
    routing
        What default routes minimise: "hops", "delay" or "weight".
    utilization
        Scale the demands so that they load the busiest link to this fraction.
    strict
        Refuse to assume anything.
    """
    draft = _read(Path(path))
    if draft.name is None:
        draft.name = Path(path).stem
    options = Options(
        capacity, delay, packet_size, None, window, channels, routing, utilization, seed, strict
    )
    return scenario_from(draft, options)


def _read(path: Path) -> Draft:
    text = read_text(path)
    if "<graphml" in text[:2000]:
        from netflow.formats.zoo import read_graphml

        return read_graphml(text, str(path))
    if re.search(r"^\s*graph\s*\[", text, re.M):
        from netflow.formats.zoo import read_gml

        return read_gml(text, str(path))
    data = parse_document(text, str(path))
    return read_scenario(data, str(path), lambda name: _read(path.parent / name))
