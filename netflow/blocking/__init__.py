"""Stations of finite capacity: networks with blocking, and the single M/G/c/K queue."""

import lazy_loader

# This module is public as netflow.queue_formulas, which looks for it as an attribute here.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["queue_formulas"])
