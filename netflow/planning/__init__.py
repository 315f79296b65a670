"""Decisions: windows, routes, what-ifs and link buffers."""
