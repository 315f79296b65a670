"""The table of congestion controls: the only place in the simulator that tells them apart.

A sender keeps a record with these fields for each connection, reads its ``cwnd``, and calls:

    start          when the connection opens
    on_ack         with the rate sample of each acknowledgement that brings news
    on_loss        once for all the losses of one window
    on_timeout     when the retransmission timer has fired, after `on_loss`
    pacing_rate    for the most packets/s that it may send
    send_quantum   for the packets that it sends as one burst

In fast recovery the sender itself brings cwnd down to ssthresh, unless the control `owns_recovery`.
"""

import math
from typing import Any

from netflow.compilation import allocation_free, inlined
from netflow.network.controls import FIRST_WINDOW
from netflow.simulation.controls import (
    bbr,
    bbr_model,
    cubic,
    growth,
    hystart,
    quantum,
    reno,
    signals,
)
from netflow.simulation.controls.signals import RateSample
from netflow.simulation.primitives import Generator

_RENO, _CUBIC, _BBR = range(3)
ALGORITHMS = {"reno": _RENO, "cubic": _CUBIC, "bbr": _BBR}
CYCLE_SECONDS = {"reno": None, "cubic": None, "bbr": bbr_model.RT_PROP_SECONDS}
"""How often a control repeats itself, if that is by the clock and not from loss to loss."""

REALS = " ".join(unit.REALS for unit in (signals, growth, cubic, hystart, bbr))
WHOLES = f"{signals.WHOLES} {bbr.WHOLES}"

# Linux sizes the bursts of a control that does not pace by these multiples of cwnd / srtt:
# tcp_pacing_ss_ratio early in slow start, and tcp_pacing_ca_ratio after that.
_SLOW_START_RATIO, _AVOIDANCE_RATIO = 2.0, 1.2


@allocation_free
def start(control: Any, rtt: float, now: float) -> None:
    """Begin after a handshake of ``rtt``, from a record of zeros with its algorithm and size."""
    control.cwnd = FIRST_WINDOW
    control.ssthresh = math.inf
    if control.algorithm == _CUBIC:
        cubic.start(control)
    elif control.algorithm == _BBR:
        bbr.start(control, rtt, now)


@inlined
def on_ack(control: Any, sample: RateSample, random: Generator) -> None:
    """Move the window, and the pacing rate if there is one."""
    if control.algorithm == _CUBIC:
        cubic.on_ack(control, sample)
    elif control.algorithm == _RENO:
        reno.on_ack(control, sample)
    else:
        bbr.on_ack(control, sample, random)


@allocation_free
def on_loss(control: Any) -> None:
    """Choose the window to have when the losses are repaired."""
    if control.algorithm == _CUBIC:
        cubic.on_loss(control)
    elif control.algorithm == _RENO:
        reno.on_loss(control)
    else:
        bbr.on_loss(control)


@allocation_free
def on_timeout(control: Any, in_flight: float) -> None:
    """Start again from one packet (RFC 5681, section 3.1)."""
    control.cwnd = in_flight + 1
    if control.algorithm == _CUBIC:
        cubic.start(control)
    elif control.algorithm == _BBR:
        bbr.on_timeout(control)


@allocation_free
def pacing_rate(control: Any) -> float:
    """In packets/s; infinite where acknowledgements alone set the pace."""
    return control.pacing_rate if control.algorithm == _BBR else math.inf


@allocation_free
def send_quantum(control: Any, srtt: float, min_rtt: float) -> float:
    """The packets of one burst."""
    if control.algorithm == _BBR:
        return bbr.send_quantum(control)
    ratio = _SLOW_START_RATIO if control.cwnd < control.ssthresh / 2 else _AVOIDANCE_RATIO
    rate = ratio * control.cwnd / srtt
    return quantum.packets(rate, min_rtt, control.packet_size, quantum.LEAST_PACKETS)


@allocation_free
def owns_recovery(control: Any) -> bool:
    """Whether `on_ack` sets the window in fast recovery too."""
    return bool(control.algorithm == _BBR)
