"""Numba compilation, for loops that cannot be vectorised. Import this only where it is used:
loading the compiler takes about half a second."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call, keep the result on disk, and free the GIL while running."""
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def vectorised(function: Function) -> Function:
    """`compiled`, and free to reorder sums so that they use vector instructions."""
    reorder = {"reassoc", "contract"}
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=reorder)(function)
