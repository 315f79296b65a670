"""``netflow check``, ``convert`` and ``solve``"""

from collections.abc import Callable

COMMANDS: list[Callable[..., None]] = []
