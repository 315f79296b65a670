"""``netflow pipe``"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

import netflow
from netflow.cli.output import Output, Plot


def pipe(
    out: Output,
    image: Plot,
    capacity: Annotated[str, Option(metavar="RATE", help="Of the slowest link, e.g. '1 Gbit/s'.")],
    rtt: Annotated[
        str | None, Option(metavar="TIME", help="The idle round trip, e.g. '28 ms'.")
    ] = None,
    iperf: Annotated[
        Path | None, Option(metavar="FILE", help="Explain this result of iperf3: JSON or text.")
    ] = None,
    measured: Annotated[
        str | None, Option(metavar="RATE", help="Explain this measured rate of payload.")
    ] = None,
    size: Annotated[
        str | None, Option("--size", metavar="SIZE", help="Time one transfer, e.g. '2 GB'.")
    ] = None,
    window: Annotated[
        str | None, Option(metavar="N|SIZE", help="The cap of each stream, e.g. '4 MB'.")
    ] = None,
    socket_buffer: Annotated[
        str | None, Option(metavar="SIZE", help="The last number of tcp_rmem or tcp_wmem.")
    ] = None,
    streams: Annotated[
        int | None, Option(metavar="N", help="Parallel connections; by default one.")
    ] = None,
    control: Annotated[
        str | None, Option(metavar="NAME", help="cubic (the default), reno, bbr or fixed.")
    ] = None,
    protocol: Annotated[str, Option(metavar="NAME", help="tcp, quic, http2 or ssh.")] = "tcp",
    loss_rate: Annotated[
        str, Option(metavar="P", help="The share lost at random, e.g. 0.3% or 1/22000.")
    ] = "0",
    queue_limit: Annotated[
        str | None,
        Option(metavar="N|SIZE|TIME", help="The slowest link's queue; by default a round trip."),
    ] = None,
    reverse_capacity: Annotated[
        str | None, Option(metavar="RATE", help="Of the way back, if that differs.")
    ] = None,
    packet_size: Annotated[
        str | None, Option(metavar="SIZE", help="Headers included; by default 1500 B.")
    ] = None,
) -> None:
    """What one path gives or why a measurement is slow, and the remedy."""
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
        socket_buffer=socket_buffer,
        reverse_capacity=reverse_capacity,
        protocol=protocol,
        size=size,
        measured=measured,
        iperf=iperf,
    )
    if image.plot:
        image.draw([partial(netflow.plot_pipe, path)])
    if terminal := out.deliver(path):
        show_pipe(terminal, path)


COMMANDS: list[Callable[..., None]] = [pipe]
