"""The formulas of `physics`, restated as compiled loops over the lanes of a `grid` row."""
