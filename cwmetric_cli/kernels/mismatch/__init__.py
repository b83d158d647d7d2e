"""The power that templates recover from noise-free signals (theory: "Measured mismatch").

`waves` holds the signals and templates, and `paths` chooses how each template is summed: on the
few nodes of `panels`, by `sampled`, or cell by cell, by `direct` with `emission` and `filon`.
"""
