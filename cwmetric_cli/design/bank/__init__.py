"""Template banks, from the region to the rows (docs/banks.md).

`rows` is the front door, and `plan` puts the rest together:

- `patches` cuts the region's `shapes` until each has a tight metric (`bounding`) in `space`;
- `charts` flattens a patch of sky, with `lifts` and `holding`;
- `frames` places a lattice in the chart;
- `runs` lists the lattice's points whose `cells` meet the `pieces` that `outlines` makes;
- `placing` turns those into templates, and `view` records what a picture of them needs.
"""
