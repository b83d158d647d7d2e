"""One thin module a subcommand, and the options they share.

A command imports NumPy and the rest inside its function, so that help and usage errors are quick.
"""
