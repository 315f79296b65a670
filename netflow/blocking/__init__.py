"""Stations of finite capacity: networks with blocking, and the single M/G/c/K queue."""
