"""The best route with every window in force: screen many routes, and confirm the best few.

Where exact solutions of all simple paths fit the allowance, nothing else is needed. Otherwise the
screen is the best that is cheap: exact solutions, reweighted draws, or the fast method. It looks
at all simple paths if they are few enough, and else walks from the best routes so far to those
near them. A route whose least possible delay rules it out need not be looked at.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from netflow.analysis.figures import Figures, weakest
from netflow.analysis.methods import Method
from netflow.errors import BudgetError, UnstableError
from netflow.network.circuits import circuits_of
from netflow.network.elements import Hop
from netflow.network.scenario import Scenario, packet_size_of
from netflow.planning.judging import Judge
from netflow.planning.percentiles import delay_column
from netflow.planning.routes.candidates import ROUGH, SolvedNetwork, draws_for
from netflow.planning.routes.graph import Path
from netflow.planning.routes.increment import Effect, Increment
from netflow.planning.routes.request import Bounds
from netflow.ranking import lowest

_MOST_EXACT, _MOST_INEXACT = 1_000_000, 2000
_SECONDS_PER_REWEIGHTING = 5e-4
# An exact screen must afford this many routes.
_LEAST_EXPLORED = 200
# The walk ends when the surroundings of so many routes in a row have held nothing better.
_PATIENCE = 4
_MOST_EXACT_FINALISTS, _ESTIMATED_FINALISTS = 12, 2
# How far an unchecked screen may misjudge a bound.
_SCREEN_ERROR = 0.1
# A route with twice the delay must bring 3.5% more throughput.
_PRICE_OF_DELAY = 0.05


class _Screen(NamedTuple):
    effects: Callable[[Sequence[Path]], dict[Path, Effect]]
    most: int


class ClosedSearch:
    """Run with `run`.

    Attributes
    ----------
    effects
        Every route that was looked at, with the most accurate figures found for it.
    finalists
        The routes that may be recommended: those confirmed, unless none could be.
    complete
        Whether every simple path was looked at or ruled out.
    solutions
        The figures of the whole network, for the routes that were solved accurately.
    """

    def __init__(
        self,
        network: SolvedNetwork,
        increment: Increment,
        bounds: Bounds,
        judge: Judge,
        allowance: float,
    ) -> None:
        """``allowance`` is the estimated seconds that screening may take."""
        self._network, self._increment, self._bounds = network, increment, bounds
        self._judge, self._allowance = judge, allowance
        self.effects: dict[Path, Effect] = {}
        self.finalists: list[Path] = []
        self.complete = False
        self.solutions: dict[Path, Figures] = {}
        self._unstable: dict[Path, UnstableError] = {}

    def run(self, seeds: Sequence[Path], named: Sequence[Path]) -> None:
        """Search from the ``seeds``. The ``named`` ones are confirmed too, if that is cheap."""
        exact_seconds = None
        if self._network.figures.accuracy == "exact" and self._judge.has_time():
            exact_seconds = self._judge.finest_seconds(self._scenario(max(seeds, key=len)))
        if exact_seconds:
            # A longer route may prove far dearer than the seeds, and an inexact screen takes over.
            with suppress(BudgetError):
                if self._search_exactly(seeds, exact_seconds):
                    self.finalists = list(self.effects)
                    return
        screen = self._inexact_screen(seeds)
        self.effects = {}
        self._look(screen, seeds)
        self._search(screen)
        if not self.effects:
            reason = next(iter(self._unstable.values()))
            raise UnstableError(f"No route tried has a steady state. On the first: {reason}")
        if exact_seconds:
            count = max(self._affordable(3 * exact_seconds, _MOST_EXACT_FINALISTS), 2)
            self._confirm([*self._best(max(count - len(named), 1)), *named][:count])
        elif self._precise(self._ranked()[0]):
            self.finalists = [p for p, e in self.effects.items() if e.accuracy != "unchecked"]
        else:
            self._confirm(self._best(_ESTIMATED_FINALISTS))

    def proves_infeasible(self) -> bool:
        """Whether no route can meet the bound: by its least possible delay, or because each was
        looked at accurately and misses by more than its interval."""
        bounds, source = self._bounds, self._increment.request.source
        if self._increment.graph.to_target(self._floors)[source] > bounds.delay:
            return True
        return self.complete and all(
            effect.accuracy != "unchecked"
            and bounds.bounded(effect) - bounds.doubt(effect) > bounds.limit
            for path, effect in self.effects.items()
            if self._floor(path) <= bounds.delay
        )

    def _search_exactly(self, seeds: Sequence[Path], seconds: float) -> bool:
        """Use exact solutions as the screen, if enough of them fit."""
        most = self._affordable(seconds, _MOST_EXACT)
        if most < len(seeds) or (most < _LEAST_EXPLORED and self._all_paths(most) is None):
            return False
        screen = _Screen(
            partial(self._solved, self._judge.finest, self._network.figures, seconds), most
        )
        self._look(screen, seeds)
        self._search(screen)
        return True

    def _inexact_screen(self, seeds: Sequence[Path]) -> _Screen:
        network, judge = self._network, self._judge
        draws = network.reweighting
        if network.figures.accuracy == "exact" and network.scenario.channels and judge.has_time():
            sampled = judge.drawn(network.scenario, draws_for(network.scenario, judge), ROUGH)
            if sampled:
                draws = SolvedNetwork.of(network.scenario, sampled, judge.settings.seed).reweighting

        def reweighted(paths: Sequence[Path]) -> dict[Path, Effect]:
            assert draws is not None
            return {path: draws.effect(self._increment.cycle(path)) for path in paths}

        if draws and all(effect.accuracy != "unchecked" for effect in reweighted(seeds).values()):
            return _Screen(reweighted, self._affordable(_SECONDS_PER_REWEIGHTING, _MOST_INEXACT))
        effects = partial(
            self._solved, judge.fast, judge.estimate(network.scenario), judge.fast_seconds
        )
        return _Screen(effects, self._affordable(judge.fast_seconds, _MOST_INEXACT))

    def _solved(
        self, method: Method, before: Figures, seconds_each: float, paths: Sequence[Path]
    ) -> dict[Path, Effect]:
        """The effects by whole solutions, but for routes on which some traffic would starve."""
        solved = self._judge.solve_all(method, [*map(self._scenario, paths)], seconds_each)
        effects = {}
        for path, after in zip(paths, solved, strict=False):
            if isinstance(after, UnstableError):
                self._unstable[path] = after
                continue
            effects[path] = self._difference(before, after)
            if method is not self._judge.fast:
                self.solutions[path] = after
        return effects

    def _search(self, screen: _Screen) -> None:
        most = screen.most
        if (paths := self._all_paths(most)) is not None:
            self._look(screen, paths)
            self.complete = all(map(self._seen, paths))
            return
        walked: set[Path] = set()
        fruitless = 0
        while fruitless < _PATIENCE and 0 < len(self.effects) < most and self._judge.has_time():
            best, *_ = ranked = self._ranked()
            start = next((path for path in ranked if path not in walked), None)
            if start is None:
                return
            walked.add(start)
            ceiling = self._ceiling()
            near = (p for p in self._increment.graph.near(start) if not self._seen(p))
            allowed = sorted((p for p in near if self._floor(p) <= ceiling), key=self._floor)
            self._look(screen, allowed[: min(most - len(self.effects), max(most // 8, 20))])
            fruitless = fruitless + 1 if self._ranked()[0] == best else 0

    def _confirm(self, paths: Iterable[Path]) -> None:
        """Solve these routes accurately, for as long as there is time."""
        network, judge = self._network, self._judge
        before = network.figures
        if network.unsolved:
            before = judge.confirm(network.scenario)
        for path in filter(self.effects.__contains__, dict.fromkeys(paths)):
            if before.accuracy == "unchecked" or (
                self.finalists and not judge.has_time(judge.last_seconds)
            ):
                break
            after = self.solutions[path] = judge.confirm(self._scenario(path))
            if after.accuracy == "unchecked":
                break
            effect, screened = self._difference(before, after), self.effects[path]
            if screened.accuracy == "intervals" and after.accuracy != "exact":
                # The draws give differences more precisely than two independent solutions do.
                names = (
                    "delta_t",
                    "delta_t_ci",
                    "delta_t_spread",
                    "throughput_loss",
                    "throughput_loss_ci",
                )
                effect = effect._replace(**{name: getattr(screened, name) for name in names})
            self.effects[path] = effect
            self.finalists.append(path)
        self.finalists = self.finalists or list(self.effects)

    def _best(self, count: int) -> list[Path]:
        """The best routes; then, lest the screen has misjudged the bound, the one that is safest
        and the best under a looser bound."""
        bounds = self._bounds
        paths = list(self.effects)
        safest = paths[lowest([bounds.bounded(self.effects[path]) for path in paths], paths)]
        first, *others = self._ranked()[:count]
        if not bounds.stated:
            return [first, *others, safest]
        looser = bounds.loosened(_SCREEN_ERROR)
        return [
            first,
            safest,
            looser.in_order(self.effects, paths)[0],
            *others,
        ]

    def _precise(self, path: Path) -> bool:
        """Whether the screen has already given this route's delay to the precision."""
        effect = self.effects[path]
        allowed = self._judge.settings.precision * effect.delay
        return effect.accuracy == "intervals" and (effect.delay_ci or 0.0) <= allowed

    def _look(self, screen: _Screen, paths: Sequence[Path]) -> None:
        self.effects |= screen.effects([path for path in paths if not self._seen(path)])

    def _seen(self, path: Path) -> bool:
        return path in self.effects or path in self._unstable

    def _ranked(self) -> list[Path]:
        return self._bounds.in_order(self.effects, self.effects)

    def _affordable(self, seconds_each: float, most: int) -> int:
        return int(min(self._allowance / seconds_each, most)) if self._judge.has_time() else 0

    def _all_paths(self, most: int) -> list[Path] | None:
        """Every path that cannot be ruled out; None if there are more than ``most``."""
        paths = list(
            islice(self._increment.graph.in_order(self._floors, self._ceiling()), most + 1)
        )
        return paths if len(paths) <= most else None

    def _ceiling(self) -> float:
        """The delay beyond which no route is of interest."""
        bounds, effects = self._bounds, self.effects.values()
        if bounds.objective == "delay":
            return min((e.delay for e in effects if bounds.met_by(e)), default=math.inf)
        # If the bound cannot be met, the reader wants to know the least delay that can.
        return max(bounds.delay, min(map(bounds.bounded, effects), default=0.0))

    @cached_property
    def _floors(self) -> dict[Hop, float]:
        """The least that each link can add to the new channel's delay."""
        network, increment = self._network, self._increment
        if network.scenario.model == "packet":
            return {
                link.hop: min(own.delay for own in circuits_of(link))
                for link in network.scenario.links
            }
        if increment.packets > 1 or network.unsolved or network.figures.accuracy == "unchecked":
            return network.link_delays(increment, 0.0)
        links = network.figures.links
        queues = links["queue_length"] - 2 * links.get("queue_length_ci", 0.0)
        return network.link_delays(increment, np.maximum(queues, 0.0))

    def _floor(self, path: Path) -> float:
        return sum(self._floors[hop] for hop in pairwise(path))

    def _scenario(self, path: Path) -> Scenario:
        return self._network.scenario_with(self._increment.request, path)

    def _difference(self, before: Figures, after: Figures) -> Effect:
        new, old_totals, totals = len(self._network.scenario.channels), before.totals, after.totals
        own = {"delay": "delay", "throughput": "throughput"}
        if self._bounds.percentile:
            own["delay_percentile"] = delay_column(self._bounds.percentile)
        figures = {name: float(after.chains[column][new]) for name, column in own.items()}
        figures["delta_t"] = totals.delay - old_totals.delay
        loss = float((before.throughput[:new] - after.throughput[:new]).sum())
        figures["throughput_loss"] = loss if abs(loss) > 1e-12 * totals.throughput else 0.0
        scenario = self._network.scenario
        if any(channel.packet_size for channel in scenario.channels):
            sizes = [packet_size_of(scenario, channel) for channel in scenario.channels]
            figures["bit_rate_loss"] = float(
                sizes @ (before.throughput[:new] - after.throughput[:new])
            )
        figures["cost"] = _PRICE_OF_DELAY * math.log(figures["delay"]) + float(
            np.log(before.throughput).sum() - np.log(after.throughput).sum()
        )
        accuracy = weakest(before.accuracy, after.accuracy)
        if accuracy == "intervals":
            figures |= {f"{name}_ci": float(after.doubt(own[name])[new]) for name in own}
            figures["cost_ci"] = float(np.linalg.norm(after.doubt("throughput") / after.throughput))
            figures["delta_t_ci"] = math.hypot(totals.delay_ci or 0, old_totals.delay_ci or 0)
            figures["throughput_loss_ci"] = math.hypot(
                totals.throughput_ci or 0, old_totals.throughput_ci or 0, figures["throughput_ci"]
            )
        return Effect(**figures, solver=after.method, accuracy=accuracy, delta_t_spread=None)
