"""Pictures of caches and results.

To add one, write a module here with a list `PICTURES` of `picture.Picture`. `figure` finds it, and
`style` has the colours and labels that all pictures share.
"""
