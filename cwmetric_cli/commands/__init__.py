"""One thin module a command, which `main` lists, and the `options` that they share.

A command declares its options and calls the function of its name, which lives in `studies` or
`design` and is exported by the package's `__init__`. That imports it on first use, so help and
usage errors do not wait for NumPy.
"""
