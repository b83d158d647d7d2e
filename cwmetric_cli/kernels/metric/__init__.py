"""A metric's sums over the data, by three paths that are equal on paper. `paths` chooses.

`factored` costs per segment, and serves isolated sources. `direct` costs per SFT, is compiled, and
serves any source. `careful` is slower still, and keeps the digits that the other two can cancel.
"""
