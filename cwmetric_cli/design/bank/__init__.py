"""Template banks, from the region to the rows (docs/banks.md).

`rows` is the front door, and `plan` puts the rest together: `patches` cuts the region's `shapes`
until each has a tight metric (`bounding`) in the coordinates of `space`; `charts` flattens the sky;
`frames` places a lattice; and `runs` lists the points whose `cells` meet the `pieces` that
`outlines` makes.
"""
