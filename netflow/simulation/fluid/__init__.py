"""The fluid method: windows and queues as real numbers, stepped through time.

Each step, the senders take in their acknowledgements and set their rates (`sender`, `parcels`); the
queues, upstream first, serve and drop (`queues`); what single packets and bursts would add is put
on top (`ripple`); and whole losses are dealt to connections (`losses`). `tuning` chooses the step.
"""
