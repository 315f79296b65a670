"""Text and tables on a terminal. Names are always printed as plain text."""

from collections.abc import Iterable, Sequence

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from netflow.errors import printable
from netflow.network.analysis import Analysis
from netflow.reporting.columns import format_columns
from netflow.reporting.sentences import method_phrase, size_phrase, totals_sentence

_SHORT_TABLE = 15


class Terminal:
    """Prints to standard output; long tables are cut unless ``all_rows``."""

    def __init__(self, all_rows: bool = False) -> None:
        self._console = Console(highlight=False, markup=False, emoji=False)
        if not self._console.is_terminal:
            self._console.width = 1000  # A file or a pipe has no edge to wrap at.
        self._all_rows = all_rows

    def line(self, text: str = "", bold: bool = False) -> None:
        """Print a sentence."""
        self._console.print(Text(printable(text), style="bold" if bold else ""))

    def assumptions(self, assumptions: Iterable[str]) -> None:
        """Print what had to be assumed."""
        for index, assumption in enumerate(assumptions):
            if index == 0:
                self.line()
            self.line(f"Assumption: {assumption}")

    def table(
        self,
        title: str,
        table: pd.DataFrame,
        names: Sequence[str] | None = None,
        *,
        cut: bool = True,
        rate_unit: str = "packets/s",
    ) -> None:
        """Print the named columns, with units; nothing if there are no rows."""
        if table.empty:
            return
        cut = cut and not self._all_rows and len(table) > _SHORT_TABLE + 5
        shown = table.head(_SHORT_TABLE) if cut else table
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        columns = format_columns(shown, names, rate_unit)
        for column in columns:
            grid.add_column(
                Text(f"{column.heading}\n{column.unit}" if column.unit else column.heading),
                justify="right" if column.numeric else "left",
                overflow="fold",
                no_wrap=column.numeric,
            )
        for row in zip(*(column.cells for column in columns), strict=True):
            grid.add_row(*(Text(printable(cell)) for cell in row))
        self.line()
        self.line(title, bold=True)
        self._console.print(grid)
        if cut:
            self.line(f"... and {len(table) - _SHORT_TABLE:,} more; --all shows every row.")

    def analysis(self, name: str, analysis: Analysis, packet_size: float) -> None:
        """Print an analysis: the busiest links and the slowest channels first."""
        self.line(f"{name}: {size_phrase(analysis)}", bold=True)
        self.line(totals_sentence(analysis.network, packet_size))
        self.line(f"Method: {method_phrase(analysis.method, analysis.accuracy)}.")
        links = analysis.links.sort_values(["utilization", "queue_length"], ascending=False)
        self.table("Links, busiest first", links)
        if analysis.processors is not None:
            self.table(
                "Processors, busiest first",
                analysis.processors.sort_values("utilization", ascending=False),
            )
        hidden = ("source", "target", "routes", "route")
        for kind, chains in (("Channels", analysis.channels), ("Flows", analysis.flows)):
            slowest = chains.sort_values("delay", ascending=False, kind="stable")
            names = [
                name for name in chains if name not in hidden and not str(name).endswith("_ci")
            ]
            slowest["hops"] = [len(route) - 1 for route in slowest["route"]]
            last = "hops" if not self._all_rows else "routes" if "routes" in chains else "route"
            self.table(f"{kind}, slowest first", slowest, [*map(str, names), last])
