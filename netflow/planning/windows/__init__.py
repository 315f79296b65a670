"""Window sizes: sweeps, and the search for a window per channel."""
