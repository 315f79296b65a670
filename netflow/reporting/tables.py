"""An analysis's tables in the order and the words that the terminal and the page share."""

from typing import Any

import pandas as pd

from netflow.analysis.bottlenecks import MET
from netflow.analysis.tables import Analysis, labels_in
from netflow.network.elements import label
from netflow.ranking import ranked
from netflow.reporting.columns import text_of
from netflow.reporting.notation import BYTES, Notation, quantity


def sorted_by(table: pd.DataFrame, *keys: Any) -> pd.DataFrame:
    """The rows from the highest down, by each column or array in turn, and then by name."""
    names = table["name"].tolist() if "name" in table else labels_in(table)
    columns = (table[key] if isinstance(key, str) else key for key in keys)
    return table.iloc[ranked(*columns, names=names)]


def with_link(table: pd.DataFrame, between: str = "→") -> pd.DataFrame:
    """The table with one first column for the source, the target and any circuit."""
    rest = table.drop(columns=["source", "target", "circuit"], errors="ignore")
    rest.insert(0, "link", labels_in(table, between))
    return rest


def busiest_after(failure: Any) -> str | None:
    """The link or the circuit with the highest load, in a row of failures."""
    if not failure["busiest"]:
        return None
    source, target = failure["busiest"]
    return label(source, target, failure.get("busiest_circuit"))


def with_limits_in_words(analysis: Analysis, notation: Notation) -> pd.DataFrame:
    """The channels, with what limits each and where in the one column ``limited_by``."""
    channels, words = analysis.channels, []
    columns = channels[["name", "window", "limited_by", "bottleneck"]]
    nodes = channels.get("bottleneck_node", [None] * len(channels))
    for (name, window, limit, link), node in zip(
        columns.itertuples(index=False), nodes, strict=True
    ):
        if limit in ("link", "loss"):
            words.append(f"{'link' if limit == 'link' else 'loss on'} {text_of(link)}")
        elif limit == "processor":
            words.append(f"processor of {node}")
        elif limit == "window" and analysis.model == "packet" and not pd.isna(window):
            words.append(f"window of {notation.for_channel(name).packets(window, noun=False)}")
        else:
            words.append(limit)
    return channels.assign(limited_by=words).drop(
        columns=["bottleneck", "bottleneck_node"], errors="ignore"
    )


def worst_first(chains: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Channels or flows: any that fall short of their demand, and then the slowest. The phrase
    says which order that makes."""
    slowest = sorted_by(chains, "delay")
    if "demand" in chains:
        met = met_share(slowest)
        if met.min() < 1:
            return "furthest from their demand first", slowest.iloc[ranked(-met)]
    return "slowest first", slowest


def met_share(channels: pd.DataFrame) -> "pd.Series[float]":
    """The share of its demand that each channel carries; 1 if it has none, or all but noise."""
    share = channels["throughput"] / channels["demand"]
    noise = channels.get("throughput_ci", 0.0) / channels["demand"]
    return share.where(share + noise < MET, 1.0)


def shown_times(times: pd.DataFrame) -> pd.DataFrame:
    """The times of transfers for a reader. A percentile's interval would not fit the page."""
    hidden = [
        name for name in times if str(name).startswith("time_p") and str(name).endswith("_ci")
    ]
    # Sizes differ by powers of ten, so each has its own unit.
    sizes = [quantity(size, BYTES) for size in times["size_bytes"]]
    shown = times.assign(size_bytes=sizes).rename(columns={"size_bytes": "size"})
    return shown.drop(columns=[*hidden, "count"], errors="ignore")
