"""BBR, version 1 (draft-cardwell-iccrg-bbr-congestion-control-00). Later versions differ.

From the rate btl_bw and the round trip rt_prop of `bbr_model`:

    pacing_rate = pacing_gain btl_bw
    cwnd        = cwnd_gain btl_bw rt_prop + 3 quanta + extra_acked

    phase      pacing_gain               cwnd_gain      until
    STARTUP    2 / ln 2                  2 / ln 2       three rounds add under 25% to btl_bw
    DRAIN      ln 2 / 2                  2 / ln 2       no more than the pipe is in flight
    PROBE_BW   5/4, 3/4, six times 1     2              rt_prop is 10 s old
    PROBE_RTT  1                         (cwnd is 4)    200 ms and a round have passed

Section numbers below are the draft's. Linux also paces 1% slower, rounds the window up to an even
number, adds two packets to it while it probes, and has `policer`.
"""

import math
from typing import Any

import numpy as np

from netflow.compilation import allocation_free
from netflow.network.controls import FIRST_WINDOW
from netflow.simulation.controls import bbr_model, policer, quantum
from netflow.simulation.controls.signals import LOSS, OPEN, RECOVERY, RateSample
from netflow.simulation.primitives import Generator, uniform

# Samples of packets sent before `held_back_until` were delivered are low by BBR's own doing.
REALS = (
    f"{bbr_model.REALS} {policer.REALS} "
    "pacing_rate cycle_stamp full_bw prior_cwnd probe_rtt_ends held_back_until"
)
WHOLES = (
    f"{bbr_model.WHOLES} {policer.WHOLES} "
    "phase cycle_index flat_rounds filled_pipe conserving prior_state probe_rtt_round"
)

STARTUP, DRAIN, PROBE_BW, PROBE_RTT = range(4)

_HIGH_GAIN = 2 / math.log(2)
_CWND_GAIN = 2.0
_PROBING, _YIELDING, _CYCLE_LENGTH = 0, 1, 8
_PROBING_GAIN, _YIELDING_GAIN = 1.25, 0.75
_FULL_BW_GROWTH, _FULL_BW_ROUNDS = 1.25, 3
_LEAST_CWND = 4.0
_PROBE_RTT_SECONDS = 0.2
_QUANTA = 3
_SINGLE_PACKETS_BELOW = 1.2e6 / 8  # bytes/s (4.2.2)
_PACING_MARGIN = 0.99


@allocation_free
def start(control: Any, rtt: float, now: float) -> None:
    """Begin in STARTUP, after a handshake that took ``rtt``."""
    control.phase = STARTUP
    control.rt_prop = math.inf
    control.rt_prop_stamp = now
    control.pacing_rate = _HIGH_GAIN * FIRST_WINDOW / rtt


@allocation_free
def on_ack(control: Any, sample: RateSample, random: Generator) -> None:
    """Update the model, then the phase, then the pacing rate and the window."""
    round_start = bbr_model.update_round(control, sample)
    app_limited = sample.app_limited or sample.prior_delivered < control.held_back_until
    if not control.policed_rate:
        policer.watch(control, sample, round_start, app_limited)
    elif round_start and control.phase == PROBE_BW and policer.expires(control):
        _enter_probe_bw(control, sample.now, random)
    bbr_model.update_btl_bw(control, sample.delivery_rate, app_limited)
    bbr_model.update_extra_acked(control, sample, _rate(control), round_start)
    expired = bbr_model.update_rt_prop(control, sample)

    if control.phase == PROBE_BW and _gain_is_spent(control, sample):
        control.cycle_index = (control.cycle_index + 1) % _CYCLE_LENGTH
        control.cycle_stamp = sample.now
    if round_start and not (control.filled_pipe or app_limited):
        _check_full_pipe(control)
    if control.phase == DRAIN and sample.in_flight <= _flight(control, 1.0):
        _enter_probe_bw(control, sample.now, random)
    if expired and control.phase != PROBE_RTT:
        on_loss(control)
        control.phase = PROBE_RTT
        control.probe_rtt_ends = math.inf
    if control.phase == PROBE_RTT:
        _probe_rtt(control, sample, random)

    rate = _PACING_MARGIN * _pacing_gain(control) * _rate(control)
    if control.filled_pipe or rate > control.pacing_rate:
        control.pacing_rate = rate
    _set_cwnd(control, sample, round_start)


@allocation_free
def on_loss(control: Any) -> None:
    """Remember the last window that nothing had cut, to return to it (4.2.3.4)."""
    if control.prior_state == OPEN and control.phase != PROBE_RTT:
        control.prior_cwnd = control.cwnd
    else:
        control.prior_cwnd = max(control.prior_cwnd, control.cwnd)


@allocation_free
def on_timeout(control: Any) -> None:
    """Judge afresh whether STARTUP still gains."""
    control.prior_state = LOSS
    control.conserving = False
    control.full_bw = 0.0


@allocation_free
def send_quantum(control: Any) -> float:
    """The packets of one burst."""
    slow = control.pacing_rate * control.packet_size < _SINGLE_PACKETS_BELOW
    least = 1.0 if slow else quantum.LEAST_PACKETS
    return quantum.packets(control.pacing_rate, math.inf, control.packet_size, least)


@allocation_free
def _rate(control: Any) -> float:
    return control.policed_rate if control.policed_rate else control.btl_bw


@allocation_free
def _pacing_gain(control: Any) -> float:
    if control.phase == STARTUP:
        return _HIGH_GAIN
    if control.phase == DRAIN:
        return 1 / _HIGH_GAIN
    if control.phase == PROBE_BW and not control.policed_rate:
        if control.cycle_index == _PROBING:
            return _PROBING_GAIN
        if control.cycle_index == _YIELDING:
            return _YIELDING_GAIN
    return 1.0


@allocation_free
def _flight(control: Any, gain: float, extra: float = 0.0) -> float:
    """This many pipes, and what the hosts need to keep them full (4.2.3.2)."""
    packets = gain * _rate(control) * control.rt_prop + extra + _QUANTA * send_quantum(control)
    probing = control.phase == PROBE_BW and control.cycle_index == _PROBING
    return 2 * (np.ceil(packets / 2) + probing)


@allocation_free
def _gain_is_spent(control: Any, sample: RateSample) -> bool:
    """Whether to move on in the cycle of gains (4.3.4.3)."""
    gain = _pacing_gain(control)
    full_length = sample.now - control.cycle_stamp > control.rt_prop
    if gain > 1:
        return bool(
            full_length and (sample.lost > 0 or sample.prior_in_flight >= _flight(control, gain))
        )
    return bool(full_length or (gain < 1 and sample.prior_in_flight <= _flight(control, 1.0)))


@allocation_free
def _check_full_pipe(control: Any) -> None:
    if control.btl_bw >= _FULL_BW_GROWTH * control.full_bw:
        control.full_bw = control.btl_bw
        control.flat_rounds = 0
        return
    control.flat_rounds += 1
    if control.flat_rounds >= _FULL_BW_ROUNDS:
        control.filled_pipe = True
        if control.phase == STARTUP:
            control.phase = DRAIN


@allocation_free
def _enter_probe_bw(control: Any, now: float, random: Generator) -> None:
    """Anywhere in the cycle but where it yields, as there is no queue to drain (4.3.4.2)."""
    control.phase = PROBE_BW
    control.cycle_stamp = now
    later = int(uniform(random) * (_CYCLE_LENGTH - 1))
    control.cycle_index = (_YIELDING + 1 + later) % _CYCLE_LENGTH


@allocation_free
def _probe_rtt(control: Any, sample: RateSample, random: Generator) -> None:
    """Wait for the flight to shrink, hold it there, and then go on as before (4.3.5)."""
    control.held_back_until = sample.delivered + sample.in_flight + 1
    if control.probe_rtt_ends == math.inf:
        if sample.in_flight <= _LEAST_CWND:
            control.probe_rtt_ends = sample.now + _PROBE_RTT_SECONDS
            control.probe_rtt_round = control.round_count
            control.round_delivered = sample.delivered
    elif sample.now > control.probe_rtt_ends and control.round_count > control.probe_rtt_round:
        control.rt_prop_stamp = sample.now
        control.cwnd = max(control.cwnd, control.prior_cwnd)
        if control.filled_pipe:
            _enter_probe_bw(control, sample.now, random)
        else:
            control.phase = STARTUP


@allocation_free
def _set_cwnd(control: Any, sample: RateSample, round_start: bool) -> None:
    """Grow toward the target by what was acknowledged (4.2.3.6)."""
    _follow_recovery(control, sample, round_start)
    if control.conserving:
        control.cwnd = max(control.cwnd, sample.in_flight + sample.acked)
    else:
        gain = _CWND_GAIN if control.phase == PROBE_BW else _HIGH_GAIN
        grown = control.cwnd + sample.acked
        if control.filled_pipe:
            extra = bbr_model.aggregation(control, _rate(control))
            control.cwnd = min(grown, _flight(control, gain, extra))
        elif control.cwnd < _flight(control, gain) or sample.delivered < FIRST_WINDOW:
            control.cwnd = grown
        control.cwnd = max(control.cwnd, _LEAST_CWND)
    if control.phase == PROBE_RTT:
        control.cwnd = min(control.cwnd, _LEAST_CWND)


@allocation_free
def _follow_recovery(control: Any, sample: RateSample, round_start: bool) -> None:
    """For the first round of a recovery, send only as much as arrives (4.2.3.4)."""
    control.cwnd = max(control.cwnd - sample.lost, 1.0)
    if sample.state == RECOVERY and control.prior_state != RECOVERY:
        control.conserving = True
        control.round_delivered = sample.delivered
        control.cwnd = sample.in_flight + max(sample.acked, 1.0)
    elif sample.state == OPEN and control.prior_state != OPEN:
        control.conserving = False
        control.cwnd = max(control.cwnd, control.prior_cwnd)
    elif round_start:
        control.conserving = False
    control.prior_state = sample.state
