"""``python -m benchmarks [NAME ...]``: print each group's figures as a Markdown table."""

import importlib
import pkgutil
import sys
from pathlib import Path

from benchmarks.harness import MissingError


def main() -> int:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    groups = [module.name for module in modules if module.name not in ("__main__", "harness")]
    if unknown := set(sys.argv[1:]) - set(groups):
        sys.exit(f"Unknown benchmark {unknown.pop()!r}. Choose from: {', '.join(groups)}.")
    missed = 0
    for group in sys.argv[1:] or groups:
        print(f"\n## {group}\n\n| What | Measured | Target |\n|---|---|---|", flush=True)
        try:
            for figure in importlib.import_module(f"benchmarks.{group}").run():
                failed = figure.met is not None and not figure.met
                missed += failed
                verdict = " **missed**" if failed else ""
                print(
                    f"| {figure.what} | {figure.measured} | {figure.target}{verdict} |", flush=True
                )
        except MissingError as error:
            print(f"\nThe rest is skipped: it needs {error}.")
    print(f"\nTargets missed: {missed}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
