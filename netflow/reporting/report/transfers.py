"""What a report says of transfers. It needs no survey, as they may be all the traffic there is."""

from typing import TYPE_CHECKING

from netflow.analysis.tables import Analysis
from netflow.reporting.notation import BYTES, Notation, quantity
from netflow.reporting.report.document import Block, Finding, Paragraph, Picture, TableBlock
from netflow.reporting.tables import shown_times, sorted_by

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED, _PLOTTED = 3, 6
_CAUSES = {
    "window": (
        "its cap",
        "Raise the cap of {}: `size_transfer_window()` finds it for a `max_time`.",
    ),
    "loss": ("random loss", "Mend the lossy links that {} crosses, or let it use BBR."),
    "link": ("the links and their other traffic", "Only more capacity would speed up {}."),
    "round trips": (
        "round trips",
        "No window or capacity would speed {} up much; a nearer host would.",
    ),
}


def transfer_findings(analysis: Analysis, notation: Notation) -> list[Finding]:
    """The largest size of the slowest transfers, and the cheapest remedy."""
    if (times := analysis.transfer_times) is None:
        return []
    slowest = sorted_by(times.drop_duplicates("name", keep="last"), "time")
    sentences = [
        f"{row['name']} takes {notation.time(row['time'])} for "
        f"{quantity(row['size_bytes'], BYTES)}, and 99 in 100 end within "
        f"{notation.time(row['time_p99'])}. Most of that goes on {_CAUSES[row['limited_by']][0]}."
        for row in slowest.head(_NAMED).to_dict("records")
    ]
    cause = next(cause for cause in _CAUSES if (slowest["limited_by"] == cause).any())
    name = slowest.loc[slowest["limited_by"] == cause, "name"].iloc[0]
    return [
        Finding(
            "How long do transfers take?",
            "\n".join(sentences),
            _CAUSES[cause][1].format(name),
            "watch" if cause in ("window", "loss") else "fine",
        )
    ]


def transfer_blocks(analysis: Analysis, notation: Notation) -> list[Block]:
    """The plot of time against size, and its table."""
    if (times := analysis.transfer_times) is None:
        return []
    plotted = times[times["name"].isin(times["name"].unique()[:_PLOTTED])]

    def draw() -> "Figure":
        from netflow.reporting.figures.style import compose
        from netflow.reporting.figures.transfers import draw_times

        return compose([lambda ax: draw_times(plotted, ax)], (7.5, 3.6))

    text = (
        "A time runs from the sender's SYN to the arrival of the last byte. Small transfers take a "
        "few round trips whatever the capacity, and losses make the tail."
    )
    caption = "Each point is a median, and its bar reaches the 99th percentile."
    if times["name"].nunique() > _PLOTTED:
        caption += f" These are the first {_PLOTTED} transfers."
    return [
        Paragraph(text),
        Picture("transfers", draw, caption),
        TableBlock("transfer_times", "By size", times, shown_times(times), notation),
    ]
