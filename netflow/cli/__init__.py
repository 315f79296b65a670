"""The ``netflow`` command: options in, one library call, output.

Modules here import nothing heavy at the top, so that ``netflow --help`` is quick.
"""
