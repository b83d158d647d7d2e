"""The power that templates recover from noise-free signals (theory: "Measured mismatch").

`waves` holds the signals and templates, and `paths` chooses how each template is summed: by
`sampled`, on the few nodes of `panels`, or by `direct`, cell by cell with `filon`. Both take their
phase from `emission`, and go through the data in `groups`.
"""
