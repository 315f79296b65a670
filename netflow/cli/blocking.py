"""``netflow blocking`` and ``netflow queue``"""

from collections.abc import Callable

COMMANDS: list[Callable[..., None]] = []
