"""BBR's model of the path (draft-cardwell-iccrg-bbr-congestion-control-00, section 4.1).

    btl_bw       the highest delivery rate of the last 10 rounds
    rt_prop      the least round trip of the last 10 s
    extra_acked  the most by which acknowledgements lately ran ahead of btl_bw

A round ends when a packet sent since its start is acknowledged. ``extra_acked`` is from the
draft's later revisions, and Linux has it in version 1 too.
"""

from typing import Any

from netflow.compilation import allocation_free
from netflow.simulation.controls.signals import RateSample

_BTL_BW_ROUNDS = 10
RT_PROP_SECONDS = 10.0
# Linux keeps `extra_acked` for two spans of this many rounds, and trusts this much time of it.
_EXTRA_ROUNDS = 5
_MOST_EXTRA_SECONDS = 0.1
# The round under way has a place of its own among the rates.
_PLACES = _BTL_BW_ROUNDS + 1

REALS = (
    f"btl_bw round_rates[{_PLACES}] round_delivered rt_prop rt_prop_stamp "
    "extra_acked earlier_extra_acked run_began run_acked"
)
WHOLES = "round_count rated_round"


@allocation_free
def update_round(control: Any, sample: RateSample) -> bool:
    """Count rounds, and say whether one starts with this sample."""
    if sample.prior_delivered < control.round_delivered:
        return False
    control.round_delivered = sample.delivered
    control.round_count += 1
    return True


@allocation_free
def update_btl_bw(control: Any, rate: float, app_limited: bool) -> None:
    """A sender that held back shows only what the path can carry at least."""
    if app_limited and rate < control.btl_bw:
        return
    rates = control.round_rates
    if control.rated_round != control.round_count:
        for age in range(min(control.round_count - control.rated_round, _PLACES)):
            rates[(control.round_count - age) % _PLACES] = 0.0
        control.rated_round = control.round_count
        control.btl_bw = 0.0
        for place in range(_PLACES):
            control.btl_bw = max(control.btl_bw, rates[place])
    place = control.round_count % _PLACES
    rates[place] = max(rates[place], rate)
    control.btl_bw = max(control.btl_bw, rate)


@allocation_free
def update_rt_prop(control: Any, sample: RateSample) -> bool:
    """Take in a round trip, and say whether the old estimate had expired."""
    expired = sample.now > control.rt_prop_stamp + RT_PROP_SECONDS
    # A tie renews nothing: only exact clocks make one, and rounding would decide it.
    if expired or sample.rtt < control.rt_prop * (1 - 1e-6):
        control.rt_prop = sample.rtt
        control.rt_prop_stamp = sample.now
    return bool(expired)


@allocation_free
def update_extra_acked(control: Any, sample: RateSample, rate: float, round_start: bool) -> None:
    """Follow the run of acknowledgements that have come faster than ``rate``."""
    if round_start and control.round_count % _EXTRA_ROUNDS == 0:
        control.earlier_extra_acked = control.extra_acked
        control.extra_acked = 0.0
    expected = rate * (sample.now - control.run_began)
    if control.run_acked <= expected - rate * sample.span:
        control.run_began = sample.now - sample.span
        control.run_acked = 0.0
        expected = rate * sample.span
    control.run_acked += sample.acked
    control.extra_acked = max(control.extra_acked, min(control.run_acked - expected, control.cwnd))


@allocation_free
def aggregation(control: Any, rate: float) -> float:
    """The packets that keep the path busy between bunches of acknowledgements."""
    return min(max(control.extra_acked, control.earlier_extra_acked), _MOST_EXTRA_SECONDS * rate)
