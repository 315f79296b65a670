"""Exact answers to the reference cases, each as a whole process."""

from collections.abc import Iterator

from benchmarks.harness import Figure, netflow_process, reference_answer, reference_path

SECONDS_ALLOWED = {
    **dict.fromkeys(["mixed-7", "long-fat-3", "mesh-8", "mesh-10", "mesh-32", "mesh-44"], 10),
    **dict.fromkeys(["germany50-64", "peer-7", "peer-20", "peer-32"], 10),
    **dict.fromkeys(["dumbbell-150", "abilene-56", "nobel-us-100"], 5),
}
MEASURES = {"channels": ("throughput", "delay"), "links": ("utilization", "queue_length")}


def run() -> Iterator[Figure]:
    for name, allowed in SECONDS_ALLOWED.items():
        process = netflow_process("analyze", reference_path(name), "--method", "exact", "--json")
        found, expected = process.json(), reference_answer(name)
        error = max(
            abs(row[column] - truth[column]) / (truth[column] or 1)
            for table, columns in MEASURES.items()
            for row, truth in zip(found[table], expected[table], strict=True)
            for column in columns
        )
        yield Figure(
            name,
            f"{process.seconds:.1f} s, {process.megabytes:.0f} MB, error {error:.0e}",
            f"{allowed} s, 2 GB, 1e-8",
            process.seconds < allowed and process.megabytes < 2000 and error < 1e-8,
        )
