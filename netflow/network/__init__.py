"""Packet networks: scenarios, their translation to a queueing model, and their analysis."""
