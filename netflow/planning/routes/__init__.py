"""Routes for new channels (Lam and Wong, sections 2.6 and 2.7)."""
