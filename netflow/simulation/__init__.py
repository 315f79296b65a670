"""A packet-level discrete-event simulator. It shares no formula with the solvers."""
