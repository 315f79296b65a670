"""One path's answer on the terminal, in a few plain lines."""

from typing import Any

from netflow.errors import counted
from netflow.network.controls import CONTROLS
from netflow.planning.pipe.answer import Pipe
from netflow.planning.pipe.remedies import FOR_LOSS
from netflow.reporting.notation import BIT_RATES, BYTES, Notation, percent, quantity
from netflow.reporting.terminal import Terminal

_MEASURED = {
    "window": "The window limited it.",
    "loss": "Loss limited it.",
    "link": "The link limited it.",
    "source": "The sender limited it, and not the network.",
    "slow start": "The test was too short to leave slow start.",
    "unknown": "The rate alone does not tell what limited it.",
}
_AT_LINK = {
    "capacity": "The link's capacity limits it.",
    "queue": "The link's short queue limits it: after each loss the link stands idle for a while.",
    "member": "A member of the bundle limits it, as a stream keeps to one.",
    "way back": "The way back limits it: the acknowledgements fill it.",
}
_NO_REMEDY = {
    "source": "Raise the sender's rate, or lighten its host. The path has room for {}.",
    "slow start": "Run it for longer, with iperf3's -t. In the long run the path gives {}.",
    "way back": "No setting at the hosts would help; more capacity on the way back would.",
    "capacity": "No setting would make it faster; only more capacity would.",
}
_TIME_GOES_ON = {
    "round trips": "the round trips of the handshake and slow start",
    "window": "the window",
    "loss": "random loss",
    "link": "the link",
}


def show_pipe(terminal: Terminal, path: Pipe) -> None:
    """What it gets, what limits it, the remedies, and the settings for a window."""
    time = Notation().time
    streams = counted(path.streams, f"{CONTROLS[path.control].title} stream")
    if path.measured_rate:
        measured = quantity(path.measured_rate, BIT_RATES)
        terminal.line(f"With {streams} you measured {measured}. {_MEASURED[path.limited_by]}", True)
        for sentence in path.evidence:
            terminal.line(sentence)
    else:
        terminal.line(
            f"With {streams} you get {quantity(path.bit_rate, BIT_RATES)}, "
            f"{percent(path.throughput / path.capacity)} of the path, at a round trip of "
            f"{time(path.round_trip)}.",
            bold=True,
        )
        terminal.line(_limit(path))
    if path.time and path.time_limited_by:
        cause = _TIME_GOES_ON[path.time_limited_by]
        terminal.line(f"The transfer takes {time(path.time)}, and most of that goes on {cause}.")
    terminal.line()
    for number, line in enumerate(_remedies(path)):
        terminal.line(line, bold=not number)
    for line in ["", *path.settings] if path.settings else ():
        terminal.line(line)
    terminal.line()
    terminal.model(path)
    terminal.assumptions(path.assumptions)


def _limit(path: Pipe) -> str:
    window = ""
    if path.window_bytes:
        packets = round(8 * path.window_bytes / path.packet_size)
        window = f"The window of {Notation(path.packet_size).packets(packets)}"
    if path.limited_by == "window":
        return f"{window or 'The largest window that there is'} limits it."
    if path.limited_by == "loss":
        return f"Random loss ({percent(path.loss)}) limits it, and a larger window would not help."
    text = _AT_LINK[path.link_limit or "capacity"]
    if "shorter queue" in path.remedies["remedy"].tolist():
        text += " Its long queue makes most of that round trip."
    return f"{text} {window} is ample." if window else text


def _remedies(path: Pipe) -> list[str]:
    if path.remedies.empty:
        text = _NO_REMEDY.get(path.link_limit or path.limited_by, "No setting was found to help.")
        return [text.format(quantity(path.payload_rate or 0, BIT_RATES))]
    lines, limits = [], path.remedies["if_limited_by"]
    for row, first in zip(path.remedies.to_dict("records"), ~limits.duplicated(), strict=True):
        opening = "Remedy" if first else "Or"
        if first and path.limited_by == "unknown":
            opening = f"If it is {'the window' if row['if_limited_by'] == 'window' else 'loss'}"
        rough = row["accuracy"] == "unchecked" and path.accuracy != "unchecked"
        lines.append(f"{opening}: {_remedy(path, row)}{', by a fast approximation' * rough}.")
    return lines


def _remedy(path: Pipe, row: dict[Any, Any]) -> str:
    time, kind = Notation().time, row["remedy"]
    rate = quantity(row["payload_rate" if path.measured_rate else "bit_rate"], BIT_RATES)
    if kind == "streams":
        return f"{counted(row['streams'], 'stream')} give {rate}"
    if kind == FOR_LOSS:
        return f"BBR at the sender, which does not slow down for random loss, gives {rate}"
    if kind == "window":
        each = " for each stream" if path.streams > 1 else ""
        noun = "a window" if row["if_limited_by"] == "window" else "a cap on the window"
        return f"{noun} of {quantity(row['window_bytes'], BYTES)}{each} gives {rate}"
    seconds = 8 * row["queue_bytes"] / path.packet_size / path.capacity
    queue = f"a {kind}, of {quantity(row['queue_bytes'], BYTES)} or {time(seconds)},"
    verb = "gives" if kind == "longer queue" else "keeps"
    return f"{queue} {verb} {rate} at a round trip of {time(row['round_trip'])}"
