"""What the scripts that fit constants share."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy.optimize import least_squares

from netflow.arrays import Floats


def rewrite(module: ModuleType, values: Mapping[str, float]) -> None:
    """Put new defaults into the source of the module's constants."""
    path = Path(module.__file__)
    text = path.read_text("utf-8")
    for name, value in values.items():
        text = re.sub(
            rf"^    {name}: float = \S+", f"    {name}: float = {value}", text, flags=re.M
        )
    path.write_text(text, "utf-8")


def descended(
    errors: Callable[[Floats], Floats], start: Floats, step: float, rounds: int
) -> list[float]:
    """Positive constants that lower the sum of the absolute errors, by Gauss and Newton's method on
    their logarithms. Slopes are taken over this ``step``, and no move is more than two."""
    logs = np.log(start)
    for _ in range(rounds):
        here = errors(np.exp(logs))
        print(f"Sum of errors {np.abs(here).sum():.4f} at {np.exp(logs).round(3)}", flush=True)
        moves = step * np.eye(len(logs))
        slopes = np.transpose([(errors(np.exp(logs + move)) - here) / step for move in moves])
        logs += least_squares(
            lambda move, here=here, slopes=slopes: here + slopes @ move,
            0 * logs,
            lambda _, slopes=slopes: slopes,
            (-2 * step, 2 * step),
            loss="soft_l1",
            f_scale=np.median(np.abs(here)),
        ).x
    return [float(f"{value:.3g}") for value in np.exp(logs)]
