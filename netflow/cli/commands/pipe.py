"""``netflow pipe``"""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from typer import Option

import netflow
from netflow.cli.output import Output, Plot


def pipe(
    out: Output,
    image: Plot,
    capacity: Annotated[str, Option(metavar="RATE", help="Of the slowest link, e.g. '1 Gbit/s'.")],
    rtt: Annotated[str, Option(metavar="TIME", help="The idle round trip, e.g. '28 ms'.")],
    window: Annotated[
        str | None, Option(metavar="N|SIZE", help="The cap of each stream, e.g. '4 MB'.")
    ] = None,
    streams: Annotated[int, Option(metavar="N", help="Parallel connections.")] = 1,
    control: Annotated[str, Option(metavar="NAME", help="cubic, reno, bbr or fixed.")] = "cubic",
    loss_rate: Annotated[float, Option(metavar="P", help="The share lost at random.")] = 0.0,
    queue_limit: Annotated[
        str | None,
        Option(metavar="N|SIZE|TIME", help="The slowest link's queue; by default a round trip."),
    ] = None,
    packet_size: Annotated[str, Option(metavar="SIZE", help="Headers included.")] = "1500 B",
) -> None:
    """What one path gives, what limits it, and the window or streams that fill it."""
    from netflow.reporting.pipe import show_pipe

    path = netflow.pipe(
        capacity,
        rtt,
        window=window,
        streams=streams,
        control=control,
        loss_rate=loss_rate,
        queue_limit=queue_limit,
        packet_size=packet_size,
    )
    if image.plot:
        image.draw([partial(netflow.plot_pipe, path)])
    if terminal := out.deliver(path):
        show_pipe(terminal, path)


COMMANDS: list[Callable[..., None]] = [pipe]
