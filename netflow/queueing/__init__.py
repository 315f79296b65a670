"""Product-form queueing networks. Nothing here knows of packets or files."""
