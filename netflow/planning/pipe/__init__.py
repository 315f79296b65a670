"""One path: what it gives, what explains a measurement of it, and what would help."""
