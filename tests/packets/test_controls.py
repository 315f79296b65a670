"""The congestion controls by themselves, driven by real numbers with no packet in sight."""

import math

import numpy as np
import pytest

from netflow.simulation.controls import bbr, hooks
from netflow.simulation.controls.signals import OPEN, RECOVERY, RateSample
from netflow.simulation.records import record
from tests.packets.cases import RESPONSES


class Driven:
    """A control, and the clock and the count of whoever acknowledges for it."""

    def __init__(self, name, rtt):
        self.control = np.zeros(1, record(hooks.REALS, hooks.WHOLES))[0]
        self.control["algorithm"], self.control["packet_size"] = hooks.ALGORITHMS[name], 1500
        self.now = self.delivered = 0.0
        self._random = np.random.SFC64(1).state["state"]["state"]
        hooks.start(self.control, rtt, self.now)

    def acknowledge(self, acked, seconds, rtt, in_flight=None, lost=0.0, state=OPEN):
        """So many packets arrive in so many seconds, a round trip after they were sent."""
        in_flight = self.control["cwnd"] if in_flight is None else in_flight
        self.now += seconds
        self.delivered += acked
        sample = RateSample(
            now=self.now,
            span=seconds,
            acked=float(acked),
            lost=lost,
            in_flight=float(in_flight),
            prior_in_flight=float(in_flight),
            rtt=rtt,
            delivered=self.delivered,
            prior_delivered=max(self.delivered - acked / seconds * rtt, 0.0),
            delivery_rate=acked / seconds,
            app_limited=False,
            cwnd_limited=True,
            state=state,
        )
        hooks.on_ack(self.control, sample, self._random)

    def lose(self):
        hooks.on_loss(self.control)
        self.control["cwnd"] = self.control["ssthresh"]


@pytest.mark.parametrize(("name", "rtt", "loss", "window"), RESPONSES)
def test_a_control_meets_its_response_table_under_periodic_loss(name, rtt, loss, window):
    driven, sent = Driven(name, rtt), 0.0
    driven.control["cwnd"] = round(window / 0.925)  # CUBIC's own peak, which it finds only slowly.
    for cycle in range(8):
        if cycle == 5:
            began = driven.now
        driven.control["w_max"] = 0  # The tables leave fast convergence out.
        driven.lose()
        while sent < 1 / loss:
            acked = driven.control["cwnd"] / 4.3
            driven.acknowledge(acked, rtt / 4.3, rtt)
            sent += acked
        sent -= 1 / loss
    assert 3 / loss / (driven.now - began) * rtt == pytest.approx(window, rel=0.06)


@pytest.mark.parametrize("name", ["reno", "cubic"])
def test_growth_does_not_depend_on_the_size_of_the_steps(name):
    def grown(steps):
        driven = Driven(name, 0.1)
        driven.control["cwnd"] = 400
        driven.lose()
        while driven.now < 12:
            driven.acknowledge(driven.control["cwnd"] / steps, 0.1 / steps, 0.1)
        return driven.control["cwnd"]

    regained = 400 + 0.4 * (12 - (120 / 0.4) ** (1 / 3)) ** 3
    assert [grown(1.7), grown(33)] == pytest.approx(
        2 * [200 + 120 if name == "reno" else regained], rel=0.015
    )


def test_cubic_yields_more_to_a_newcomer_when_its_peak_has_fallen():
    driven = Driven("cubic", 0.1)
    driven.control["cwnd"] = 100
    driven.lose()
    assert (driven.control["ssthresh"], driven.control["w_max"]) == (70, 100)
    driven.lose()
    assert (driven.control["ssthresh"], driven.control["w_max"]) == (49, 59)


@pytest.mark.parametrize(
    ("name", "gap", "rise", "leaves"),
    [
        ("cubic", 0.003, 0.0, False),
        ("cubic", 0.001, 0.0, True),  # The train lasts half a round trip.
        ("cubic", 0.003, 0.012, False),
        ("cubic", 0.003, 0.013, True),  # The round trip has risen by an eighth.
        ("reno", 0.001, 0.013, False),
    ],
)
def test_hystart_leaves_slow_start_on_either_sign(name, gap, rise, leaves):
    driven = Driven(name, 0.1)
    driven.acknowledge(2, gap, 0.1)
    while driven.now < 0.3:
        driven.acknowledge(2, gap, 0.1 + rise)
    assert math.isfinite(driven.control["ssthresh"]) == leaves


def through_a_bottleneck(seconds, capacity=2000.0, rtt=0.05, policed=False):
    """BBR's state at each step of a fluid queue, which a policer keeps empty by dropping."""
    driven, step, queue, states = Driven("bbr", rtt), rtt / 8, 0.0, []
    while driven.now < seconds:
        delay = rtt + queue / capacity
        rate = min(hooks.pacing_rate(driven.control), driven.control["cwnd"] / delay)
        served = min(capacity * step, queue + rate * step)
        queue += rate * step - served
        lost, queue = (queue + 0.3 * served, 0.0) if policed else (0.0, queue)
        in_flight = served / step * rtt + queue
        driven.acknowledge(served, step, delay, in_flight, lost, RECOVERY if policed else OPEN)
        states.append(driven.control.copy())
    return np.array(states), step


def test_bbr_goes_through_its_four_phases_and_finds_the_path():
    states, step = through_a_bottleneck(12)
    phases = states["phase"]
    changes = np.flatnonzero(np.diff(phases)) + 1
    order = [bbr.STARTUP, bbr.DRAIN, bbr.PROBE_BW, bbr.PROBE_RTT, bbr.PROBE_BW]
    assert [phases[0], *phases[changes]] == order
    assert (states["btl_bw"][-1], states["rt_prop"][-1]) == pytest.approx((2000, 0.05))
    assert changes[2] * step == pytest.approx(10, abs=0.05)
    assert 0.2 < (changes[3] - changes[2]) * step < 0.3
    assert set(states["cwnd"][phases == bbr.PROBE_RTT]) == {4}
    cruising = states[changes[1] + 100 : changes[2]]
    assert set((cruising["pacing_rate"] / 0.99 / 2000).round(6)) == {0.75, 1, 1.25}
    # Two pipes, three quanta of two, and a step's worth that is acknowledged at once.
    assert np.median(cruising["cwnd"]) == pytest.approx(2 * 100 + 6, abs=2)


def test_bbr_may_resend_when_all_that_it_had_in_flight_is_lost():
    driven = Driven("bbr", 0.05)
    driven.acknowledge(2, 0.05, 0.05)
    driven.acknowledge(0, 0.05, 0.05, in_flight=0, lost=8.0, state=RECOVERY)
    assert driven.control["cwnd"] == 1


def test_bbr_stops_probing_a_path_that_drops_a_fifth():
    states, _ = through_a_bottleneck(4, policed=True)
    policed = states[(states["policed_rate"] > 0) & (states["phase"] == bbr.PROBE_BW)]
    assert len(policed) > len(states) / 2
    assert policed["pacing_rate"] == pytest.approx(0.99 * policed["policed_rate"])
