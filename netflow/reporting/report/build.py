"""`report`: a scenario's analyses as a page to pass on."""

import html
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from netflow.errors import InputError
from netflow.execution import Progress
from netflow.formats.files import PathLike, require_not_input, write_file
from netflow.formats.result_files import to_csv, write_result
from netflow.network.scenario import Scenario
from netflow.planning.routes.planner import plan_route
from netflow.queueing.solution import Settings
from netflow.reporting.figures.style import render
from netflow.reporting.report import sections
from netflow.reporting.report.document import Bullets, Document, Picture, Section, Table
from netflow.reporting.report.findings import findings
from netflow.reporting.report.html import to_html
from netflow.reporting.report.markdown import to_markdown
from netflow.reporting.report.study import make_study
from netflow.reporting.sentences import size_phrase
from netflow.results import UNLISTED, Result
from netflow.units import format_number


@dataclass(frozen=True, eq=False)
class Report(Result):
    """The answer of `report`. A notebook shows it as the page; `write` saves it."""

    method: str
    exact: bool
    findings: list[str]
    assumptions: list[str]
    warnings: list[str]
    _document: Document = field(metadata=UNLISTED, repr=False)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the report, in full."""
        return {
            block.name: block.frame for block in self._document.blocks if isinstance(block, Table)
        }

    def write(self, path: PathLike) -> list[Path]:
        """Write the report, and return the files written.

        ``.html`` is one page that works offline. ``NAME.md`` comes with a folder ``NAME-files`` of
        images and CSV tables. ``.csv`` is the tables alone, and ``.json`` the findings.
        """
        path = Path(path)
        ending = path.suffix.lower()
        if ending in (".csv", ".json"):
            return write_result(self, path)
        if ending in (".html", ".htm"):
            write_file(path, to_html(self._document))
            return [path]
        if ending != ".md":
            raise InputError(f"Cannot tell what to write to {path}. End it in .html, .md or .csv.")
        folder = path.with_name(f"{path.stem}-files")
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make {folder}: {error.strerror}. Choose another path."
            ) from None
        contents: dict[Path, str | bytes] = {
            folder / f"{name}.csv": to_csv(t) for name, t in self.tables().items()
        }
        for block in self._document.blocks:
            if isinstance(block, Picture):
                contents[folder / f"{block.name}.png"] = render(block.figure, "png")
        contents[path] = to_markdown(self._document, folder.name)
        require_not_input(contents)
        for target, content in contents.items():
            write_file(target, content)
        return list(reversed(contents))

    def _repr_html_(self) -> str:
        page = html.escape(to_html(self._document))
        return f'<iframe srcdoc="{page}" style="width:100%;height:700px;border:0"></iframe>'


def report(
    scenario: Scenario,
    method: str = "auto",
    *,
    route: tuple[str, str] | None = None,
    permits: bool = False,
    simulate: str | None = None,
    command: str | None = None,
    precision: float = 0.01,
    time_limit: float = 60.0,
    memory_limit: float = 2e9,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Report:
    """Analyse a scenario from every side: findings, map, windows, fairness, buffers and what-ifs.

    Parameters
    ----------
    route
        Add a section that plans a new channel between these two nodes.
    permits
        Add a section on permits; a scenario that states them always has it.
    simulate
        Add a check by simulation with these packet lengths, such as "fixed".
    command
        What to print as the way to make the report again.

    The other parameters are those of `analyze`; the limits hold for each part.
    """
    settings = Settings(precision, time_limit, memory_limit, seed, False, executor, progress)
    if command is None:
        given: dict[str, object] = {
            "route": route,
            "permits": permits,
            "simulate": simulate,
            "seed": seed,
        }
        given |= {"precision": precision, "time_limit": time_limit, "memory_limit": memory_limit}
        options = "".join(f", {name}={value!r}" for name, value in given.items() if value)
        command = f"netflow.report(scenario, {method!r}{options})"
    # The optional parts come first, so that a slip in their options shows before the long wait.
    extras, assumptions, simulation = [], [], None
    if route:
        extras.append(sections.route_section(plan_route(scenario, *route, **settings.arguments())))
    if permits or scenario.permits:
        from netflow.congestion.permits import analyze_permits

        control = analyze_permits(
            scenario, sweep=True, time_limit=time_limit, memory_limit=memory_limit
        )
        extras.append(sections.permits_section(control))
        assumptions += [
            f"For permits: {a}" for a in control.assumptions if a not in scenario.assumptions
        ]
    if simulate:
        from netflow.simulation.simulate import simulate as run_simulation

        nodes = tuple(replace(node, buffers=None, input_limit=None) for node in scenario.nodes)
        uncontrolled = replace(scenario, nodes=nodes, permits=None)
        simulation = run_simulation(uncontrolled, lengths=simulate, **settings.arguments())
        assumptions += simulation.assumptions

    study = make_study(scenario, method, settings)
    if simulation:
        extras.append(sections.simulation_section(study, simulation))
    analysis, found = study.analysis, findings(study)
    assumptions = list(dict.fromkeys(analysis.assumptions + assumptions))
    document = Document(
        scenario.name or "Network report",
        f"Flow-control report: {size_phrase(analysis)}",
        [
            Section("Findings", [Bullets(found)]),
            *sections.standard_sections(study),
            *extras,
            sections.method_section(study, assumptions, command),
        ],
        [
            (c.name, [scenario.link_index[hop] for r in c.routes for hop in r.hops])
            for c in scenario.channels
        ],
        [
            f"{link.source} → {link.target}: {load:.1%} full, {format_number(queue, 3)} packets"
            for link, load, queue in zip(
                scenario.links,
                analysis.links["utilization"],
                analysis.links["queue_length"],
                strict=True,
            )
        ],
    )
    return Report(analysis.method, analysis.exact, found, assumptions, analysis.warnings, document)
