"""The findings that open a report, in plain sentences."""

from collections.abc import Iterable, Iterator

import numpy as np

from netflow.errors import counted, some
from netflow.reporting.report.study import Study
from netflow.reporting.sentences import method_phrase, totals_sentence
from netflow.units import format_number, format_time

_BOTTLENECK = 0.9
_STARVED = 0.5
_NEGLIGIBLE = 0.005


def findings(study: Study) -> list[str]:
    """The state of the network, and what to change."""
    analysis = study.analysis
    method = method_phrase(analysis.method, analysis.accuracy)
    opening = f"{totals_sentence(analysis.network, study.scenario.packet_size)} Method: {method}."
    parts = (_processors, _bottlenecks, _demands, _starved, _slowest, _windows, _upgrade, _failure)
    return [opening, *(sentence for part in parts for sentence in part(study)), *analysis.warnings]


def changes_phrase(throughput: float, delay: float) -> str:
    """Two relative changes in words, to follow "would"."""

    def moved(what: str, change: float) -> str:
        if abs(change) < 0.0005:
            return f"leave {what} as it is"
        digits = 1 if abs(change) < 0.1 else 0
        return f"{'raise' if change > 0 else 'lower'} {what} by {abs(change):,.{digits}%}"

    return f"{moved('throughput', throughput)} and {moved('the mean delay', delay)}"


def _listed(items: Iterable[str]) -> str:
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def _rough(accuracy: str) -> str:
    return " (by a fast approximation)" if accuracy == "unchecked" else ""


def _bottlenecks(study: Study) -> Iterator[str]:
    links = study.analysis.links
    full = links[links["utilization"] >= _BOTTLENECK].sort_values("queue_length", ascending=False)
    if full.empty:
        top = links.sort_values("utilization").iloc[-1]
        yield (
            f"No link is a bottleneck: the busiest, {top['source']} → {top['target']}, is "
            f"{top['utilization']:.0%} full."
        )
        return
    worst = _listed(
        f"{row['source']} → {row['target']} ({row['utilization']:.0%} full, "
        f"{format_number(row['queue_length'], 2)} packets queued)"
        for row in full.head(3).to_dict("records")
    )
    if len(full) <= 3:
        yield f"The bottleneck{' is' if len(full) == 1 else 's are'} {worst}."
    else:
        yield (
            f"{len(full):,} link directions are at least {_BOTTLENECK:.0%} full. The worst "
            f"bottlenecks are {worst}."
        )


def _processors(study: Study) -> Iterator[str]:
    if (table := study.analysis.processors) is not None:
        full = table[table["utilization"] >= _BOTTLENECK].sort_values(
            "queue_length", ascending=False
        )
        if len(full):
            listed = some(
                f"{row['name']} ({row['utilization']:.0%} busy)" for row in full.to_dict("records")
            )
            yield f"Processing is a bottleneck at {listed}."


def _demands(study: Study) -> Iterator[str]:
    if "demand" not in (table := study.analysis.channels):
        return
    met = (table["throughput"] / table["demand"]).dropna().sort_values(kind="stable")
    if short := int((met < 0.99).sum()):
        listed = _listed(f"{table['name'][k]} ({met[k]:.0%})" for k in met.index[: min(short, 3)])
        yield f"Short of the demand: {counted(short, 'channel')} of {len(met):,}, lowest {listed}."
    else:
        yield "Every demand is met. A demand is no limit, so a channel may be shown carrying more."


def _starved(study: Study) -> Iterator[str]:
    if study.shares is None:
        return
    shares, names = study.shares, study.analysis.channels["name"]
    lowest = [k for k in np.argsort(shares, kind="stable")[:3] if shares[k] < _STARVED]
    if lowest:
        listed = _listed(f"{names[k]} ({shares[k]:.0%})" for k in lowest)
        count = counted(int((shares < _STARVED).sum()), "channel")
        yield (f"Starved, with under half of a max-min fair rate: {count}, lowest {listed}.")
    else:
        yield (
            f"No channel is starved: each gets at least {shares.min():.0%} of its max-min fair "
            "rate."
        )


def _slowest(study: Study) -> Iterator[str]:
    kind = "channel" if study.scenario.channels else "flow"
    table = study.analysis.channels if study.scenario.channels else study.analysis.flows
    slowest = table.nlargest(3 if len(table) > 5 else 1, "delay")
    listed = _listed(
        f"{name} ({format_time(delay)})"
        for name, delay in zip(slowest["name"], slowest["delay"], strict=True)
    )
    yield f"The slowest {kind}{' is' if len(slowest) == 1 else 's are'} {listed}."


def _windows(study: Study) -> Iterator[str]:
    if study.windows is None:
        return
    before, after, table = study.windows.before, study.windows.after, study.windows.channels
    changed = int((table["window"] != table["window_before"]).sum())
    effect = changes_phrase(
        after.throughput / before.throughput - 1, after.delay / before.delay - 1
    )
    if study.windows.objective == "demand":
        advice = f"New windows for {counted(changed, 'channel')} would carry every demand, {effect}"
        keep = "Keep the windows: they are the smallest found that carry every demand"
        yield f"{advice if changed else keep}{_rough(after.accuracy)}."
        return
    gain = np.expm1((after.value - before.value) / len(table))
    if gain < _NEGLIGIBLE:
        yield (
            f"Keep the windows: no change was found that gains noticeably{_rough(after.accuracy)}."
        )
        return
    yield (
        f"Changing {counted(changed, 'window')} as recommended would {effect}; a typical "
        f"channel's power (throughput over delay) would gain {gain:,.0%}{_rough(after.accuracy)}."
    )


def _upgrade(study: Study) -> Iterator[str]:
    best = study.what_if.upgrades.iloc[0]
    if max(best["throughput_change"], -best["delay_change"]) < _NEGLIGIBLE:
        yield "With these windows, doubling any one link would gain under 0.5% in throughput."
        return
    effect = changes_phrase(best["throughput_change"], best["delay_change"])
    yield (
        f"The best upgrade is {best['source']} – {best['target']}: doubling it, with the same "
        f"windows, would {effect}{_rough(study.what_if.accuracy)}."
    )


def _failure(study: Study) -> Iterator[str]:
    worst = study.what_if.failures.iloc[0]
    if worst["overloaded"]:
        effect = "leave the flows more than the remaining links can carry"
    elif worst["cut_off"]:
        effect = f"cut off {some(worst['cut_off'], 3)}"
    else:
        effect = changes_phrase(worst["throughput_change"], worst["delay_change"])
        effect += _rough(study.what_if.accuracy)
    yield (
        f"The worst single failure is {worst['source']} – {worst['target']}: losing it would "
        f"{effect}."
    )
