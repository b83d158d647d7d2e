"""Padded counts that, for a bank small enough to write, are those of the bank itself."""

import logging
from functools import cached_property

from cwmetric_cli.design.counts.counter import Counter
from cwmetric_cli.design.keywords import MAX_TEMPLATES, Spacing
from cwmetric_cli.errors import CwmetricError

log = logging.getLogger(__name__)


class PlannedCounter(Counter):
    """A `Counter` that knows what `bank` gains on thin ranges, and loses where the metric varies.

    Planning a bank can take seconds, so it suits a few spacings and not a scan over them.
    """

    def padded(self, spacing: Spacing) -> float:
        if (key := (spacing.max_mismatch, spacing.lattice, spacing.coverage)) not in self._known:
            self._known[key] = self._planned(spacing)
        return self._known[key]

    @cached_property
    def _known(self) -> dict[tuple[float, str, float], float]:
        return {}

    def _planned(self, spacing: Spacing) -> float:
        by_formula = super().padded(spacing)
        if by_formula > MAX_TEMPLATES or not self.region.coords:
            return by_formula

        from cwmetric_cli.design.bank.plan import plan_of

        try:
            plan = plan_of(self.search, self.region, spacing, self.kind, self.model)
            return float(max(round(plan.estimate()), 1))
        except CwmetricError as error:
            log.debug(f"padded is by the formula, since no bank can be laid: {error}")
            return by_formula
