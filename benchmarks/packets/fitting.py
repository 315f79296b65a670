"""What the scripts that fit constants share."""

import re
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType


def rewrite(module: ModuleType, values: Mapping[str, float]) -> None:
    """Put new defaults into the source of the module's constants."""
    path = Path(module.__file__)
    text = path.read_text("utf-8")
    for name, value in values.items():
        text = re.sub(
            rf"^    {name}: float = \S+", f"    {name}: float = {value}", text, flags=re.M
        )
    path.write_text(text, "utf-8")
