"""The level of routed traffic, and the windows that go with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netflow.arrays import Floats
from netflow.network.drafts import demands
from netflow.network.drafts.draft import Options
from netflow.network.drafts.windows import only_carry_demands, with_assumed_windows
from netflow.network.elements import Channel, Flow, Node, control_of
from netflow.network.loads import offered_loads
from netflow.network.translate import Translation, Translator
from netflow.network.wiring import Crossings, Wiring
from netflow.notes import Note


@dataclass
class Sizing:
    """Scales the ``channels`` and ``flows``, sizes windows, and adds to the ``assumptions``."""

    nodes: Sequence[Node]
    wiring: Wiring
    channels: list[Channel]
    flows: list[Flow]
    packet_size: float
    ack_size: float
    delayed_acks: bool
    assumptions: list[str]

    @staticmethod
    def scales(options: Options) -> bool:
        """Whether the options change the level of the traffic."""
        return options.utilization is not None or options.growth is not None

    def run(
        self, options: Options, from_matrix: bool, unstated: list[bool], keep_windows: bool
    ) -> None:
        """``unstated`` marks the channels that state no window."""
        missing = [
            windowless and not control_of(channel).adapts
            for channel, windowless in zip(self.channels, unstated, strict=True)
        ]
        # A converted matrix states windows, which would hold its grown demands back.
        resizing = (
            self.scales(options)
            and not (any(missing) or keep_windows)
            and only_carry_demands(self.channels, self._translation)
        )
        self._scale(options, from_matrix)
        if any(missing):
            self._assume_windows(missing, from_matrix, self.assumptions)
        elif resizing:
            self._assume_windows([True] * len(self.channels), True, [])
            text = (
                "The windows only serve to carry the demands, and are sized again for the scaled "
                "ones. State a `window` to fix them."
            )
            self.assumptions.append(Note("windows", text))

    def _scale(self, options: Options, from_matrix: bool) -> None:
        asked = None
        if options.utilization is not None:
            fixed = self._loads([0.0] * len(self.channels) + [flow.rate for flow in self.flows])
            scale = demands.demand_scale(self._asked(), fixed, options.utilization)
            self.channels = demands.with_scaled_demands(self.channels, scale)
        elif from_matrix:
            asked = self._asked()
        if options.growth is not None:
            self.channels, self.flows = demands.grown(self.channels, self.flows, options.growth)
        if asked is not None:
            demands.note_level(asked, options.growth, self.wiring.ports, self.assumptions)

    def _assume_windows(self, missing: list[bool], from_matrix: bool, notes: list[str]) -> None:
        translation = self._translation()
        self.channels = with_assumed_windows(
            translation, self.channels, missing, from_matrix, notes
        )

    def _asked(self) -> Floats:
        return self._loads([c.demand or 0.0 for c in self.channels] + [0.0] * len(self.flows))

    def _loads(self, rates: list[float]) -> Floats:
        chains: list[Channel | Flow] = [*self.channels, *self.flows]
        packets = self.packet_size, self.ack_size, self.delayed_acks
        return offered_loads(self.wiring, chains, self._crossings, np.array(rates), *packets)

    @cached_property
    def _crossings(self) -> Crossings:
        return self.wiring.crossings(dict(enumerate([*self.channels, *self.flows])))

    def _translation(self) -> Translation:
        translator = Translator(
            self.nodes, self.wiring, self.channels, self.flows, self.packet_size, self.ack_size
        )
        return translator.translate(self._crossings)
