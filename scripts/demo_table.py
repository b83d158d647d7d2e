"""The closing table of `make demo`, from a mismatch test and a volume ratio."""

import sys

from cwmetric_cli import read_result

errors, ratios = map(read_result, sys.argv[1:])
error = {key: rows["median_abs"][0] for key, rows in errors.groups("kind", "model").items()}

print("\nAn all-sky search in 1-day segments, on synthetic data. Medians over random signals:\n")
print(f"{'':14}{'error |ε| of the mismatch':>26}")
print(f"{'kind':14}{'idealized':>13}{'generalized':>13}{'volume ratio':>16}")
for kind, ratio in zip(ratios["kind"], ratios["median"], strict=True):
    old, new = error[kind, "idealized"], error[kind, "generalized"]
    print(f"{kind:14}{old:13.3f}{new:13.3f}{ratio:16.3f}")
print(
    "\nThe volume ratio compares the two metrics' template counts at equal nominal mismatch."
    "\nIt is no saving at equal loss: `cwmetric template-count --mean-loss` measures that."
)
