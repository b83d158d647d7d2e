"""How the formulas of `physics` are summed fast. No formula is born here."""
