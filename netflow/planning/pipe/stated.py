"""From the arguments of `pipe`, as people write them, to a path."""

import re
from typing import NamedTuple

from netflow.errors import InputError, require_choice
from netflow.formats.iperf import IperfRun
from netflow.network.controls import CONTROLS
from netflow.network.drafts.windows import SHORTEST_ASSUMED_QUEUE, assumed_queue
from netflow.network.elements import MAX_MEMBERS, MAX_POOL, MAX_STREAMS, MAX_WINDOW, require_known
from netflow.network.transfers import DEFAULT_TCP
from netflow.notes import Note
from netflow.planning.pipe.hosts import BUFFER_PER_WINDOW, PROTOCOLS, buffer_bytes
from netflow.planning.pipe.path import Path
from netflow.units import (
    Quantity,
    circuits_in,
    format_bit_rate,
    format_bytes,
    format_time,
    parse_amount,
    parse_rate,
    parse_share,
    parse_size,
    parse_time,
    whole_number,
    with_bytes,
)

_PACKET_SIZE = 8 * 1500.0
# No window in packets is this large and also a round number of KiB, but by mistake.
_LEAST_BYTES = 8191


class Stated(NamedTuple):
    """The arguments of the same names."""

    capacity: Quantity
    rtt: Quantity | None
    window: Quantity | None
    streams: int | None
    control: str | None
    loss_rate: Quantity
    queue_limit: Quantity | None
    packet_size: Quantity | None
    socket_buffer: Quantity | None
    reverse_capacity: Quantity | None
    protocol: str


def path_of(
    stated: Stated, run: IperfRun | None, assumptions: list[str], warnings: list[str]
) -> Path:
    """What is not stated is taken from the test, or else assumed."""
    control = _control(stated, run, assumptions)
    size = _PACKET_SIZE
    if stated.packet_size is not None:
        size = parse_size(with_bytes(stated.packet_size), "`packet_size`")
    elif run and run.segment:
        size = 8 * run.segment + CONTROLS[control].header_size
    if size <= CONTROLS[control].header_size:
        raise InputError(
            f"`packet_size` is {format_bytes(size / 8)}, which leaves no room beside the headers. "
            "Give one such as '1500 B'."
        )
    capacity = parse_rate(stated.capacity, "`capacity`").packets(size)
    members = whole_number(circuits_in(stated.capacity), "`capacity`'s members", 1, MAX_MEMBERS)
    streams = (run.streams if run else 1) if stated.streams is None else stated.streams
    rtt = _rtt(stated, run, assumptions)
    if stated.queue_limit is None:
        limit = assumed_queue(capacity / members * rtt + 1.1)
        text = (
            f"The slowest link queues up to {limit:,} packets: a round trip's worth, and at least "
            f"{SHORTEST_ASSUMED_QUEUE}. Set it with `queue_limit`."
        )
        assumptions.append(Note("queue", text))
    else:
        room = parse_amount(stated.queue_limit, "`queue_limit`", or_time=True)
        limit = min(room.packets("`queue_limit`", size, capacity / members), MAX_POOL)
    if members > 1:
        text = (
            f"The link is a bundle of {members}. A stream keeps to one member, which a hash "
            "picks, so the figures of several streams are a mean over hashes."
        )
        assumptions.append(Note("circuits", text))
    path = Path(
        capacity,
        rtt,
        size,
        control,
        whole_number(streams, "`streams`", 1, MAX_STREAMS),
        limit,
        loss_rate=parse_share(stated.loss_rate, "`loss_rate`"),
        members=members,
    )
    if stated.reverse_capacity is not None:
        back = parse_rate(stated.reverse_capacity, "`reverse_capacity`").packets(size)
        path = path._replace(reverse_capacity=back)
    path = path._replace(window=_window(stated, path, assumptions))
    warnings += _slips(stated, path)
    return path


def _control(stated: Stated, run: IperfRun | None, assumptions: list[str]) -> str:
    if stated.control is not None:
        control = stated.control.lower() if isinstance(stated.control, str) else stated.control
        require_known("The path", "control", control, CONTROLS)
        return control
    if run and run.control in CONTROLS:
        return run.control
    if run:
        known = f"ran {run.control!r}, which netflow lacks" if run.control else "names no control"
        text = f"The test {known}, so it is taken as {DEFAULT_TCP}. Set it with `control`."
        assumptions.append(Note("model", text))
    return DEFAULT_TCP


def _rtt(stated: Stated, run: IperfRun | None, assumptions: list[str]) -> float:
    if stated.rtt is not None:
        if not (rtt := parse_time(stated.rtt, "`rtt`")) and run:
            raise InputError("`rtt` is 0, but a test's path takes time. Give what ping shows.")
        return rtt
    if not (run and run.least_rtt):
        reason = "The test's output has no round trip. " if run else ""
        raise InputError(f"{reason}Give `rtt`, as ping shows it on the idle path.")
    text = (
        f"The idle round trip is the least that the test saw, {format_time(run.least_rtt)}, which "
        "may include some queueing. Set it with `rtt`."
    )
    assumptions.append(Note("delay", text))
    return run.least_rtt


def _window(stated: Stated, path: Path, assumptions: list[str]) -> int:
    """The least that the stated window, the socket buffer and the protocol allow."""
    require_choice("protocol", stated.protocol, tuple(PROTOCOLS))
    protocol, caps = PROTOCOLS[stated.protocol], []
    if stated.window is not None:
        packets = parse_amount(stated.window, "`window`").packets("`window`", path.packet_size)
        caps.append(whole_number(packets, "`window`, in packets,", 1, MAX_WINDOW))
    elif protocol.window:
        caps.append(max(int(8 * protocol.window // path.payload_size), 1))
        text = (
            f"The window is {protocol.title}'s default of {protocol.window:,} bytes, which "
            "programs differ in. Set it with `window`."
        )
        assumptions.append(Note("windows", text))
    if not protocol.over_tcp:
        text = f"{protocol.title} is taken to behave as Linux's TCP does under the same control."
        assumptions.append(Note("model", text))
    if stated.socket_buffer is not None:
        if not protocol.over_tcp:
            raise InputError(
                f"TCP's `socket_buffer` does not bound {protocol.title}. Give `window`."
            )
        buffer = buffer_bytes(stated.socket_buffer)
        caps.append(
            min(max(int(8 * buffer / BUFFER_PER_WINDOW // path.packet_size), 1), MAX_WINDOW)
        )
        text = (
            f"A socket buffer of {format_bytes(buffer)} allows a window of half that, "
            f"{format_bytes(buffer / BUFFER_PER_WINDOW)}. Linux 6.6 and later can allow more."
        )
        assumptions.append(Note("windows", text))
    if not (caps or path.rules.adapts):
        text = "The fixed window just fills the path. Set it with `window`."
        assumptions.append(Note("windows", text))
        caps.append(min(path.filling, MAX_WINDOW))
    return min(caps, default=MAX_WINDOW)


def _slips(stated: Stated, path: Path) -> list[str]:
    """Warnings of units that were probably not meant."""
    slips = []
    for name in ("window", "queue_limit", "socket_buffer"):
        text = str(getattr(stated, name)).strip()
        count = int(text) if text.isdecimal() and name != "socket_buffer" else 0
        is_odd = count % 1024 in (0, 1023) or count > 4 * path.filling * path.streams
        if in_bits := re.fullmatch(r"([\d.]+ ?[kKmMgG]i?)b", text):
            slips.append(f"`{name}` {text} is read as bits. For bytes write {in_bits[1]}B.")
        elif count >= _LEAST_BYTES and is_odd:
            packets = min(8 * count / path.packet_size / path.filling, 1) * path.capacity
            rate = format_bit_rate(float(f"{packets * path.packet_size:.2g}"))
            slips.append(
                f"`{name}` {text} is read as packets, {format_bytes(count * path.packet_size / 8)} "
                f"in all, but looks like bytes. For those write {text}B"
                + (f", which gives {rate}." if name == "window" else ".")
            )
    return [Note("units", text) for text in slips]
