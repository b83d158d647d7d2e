"""Padded counts that, for a bank small enough to write, are those of the bank itself."""

import logging
from functools import cached_property

from cwmetric_cli.design.counts.counter import Counter
from cwmetric_cli.design.keywords import MAX_TEMPLATES, Spacing
from cwmetric_cli.design.regions.region import Region
from cwmetric_cli.errors import CwmetricError
from cwmetric_cli.physics.parameters import SKY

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


def note_sky_formula(region: Region, templates: float) -> None:
    """Say where a padded count is the formula's, and a written bank would be well above it."""
    if templates > MAX_TEMPLATES and set(SKY) & set(region.coords):
        log.info(
            f"Counts above {MAX_TEMPLATES:.0e} are for a lattice that fits the metric everywhere. "
            "Over much of the sky, bank lays about twice as many templates, which lose less."
        )
