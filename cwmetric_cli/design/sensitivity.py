"""How weak a signal a search finds, in each band and for each set-up (docs/sensitivity.md)."""

import logging
import math
from functools import partial
from itertools import product
from typing import Any, Unpack

import numpy as np

from cwmetric_cli import units, values
from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.design.detection.reach import Criterion, Population, noise_floor, reach_of
from cwmetric_cli.design.keywords import BankKeywords, has_region, point_of, spacing_of
from cwmetric_cli.design.population import criterion_of, population_of
from cwmetric_cli.design.regions.bounds import as_ends
from cwmetric_cli.design.regions.build import fixed_point, region_of
from cwmetric_cli.design.regions.region import Region
from cwmetric_cli.design.variants import (
    chosen_statistics,
    segment_length,
    segment_lengths,
    statistic_label,
    varied,
)
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.parallel import threaded_map
from cwmetric_cli.results.table import Result
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import thread_count
from cwmetric_cli.studies.record import recorded, search_meta
from cwmetric_cli.values import Value, Words

log = logging.getLogger(__name__)

ANY_FREQUENCY = 0.0  # the f0 of a row whose noise floor was given without a frequency
_STAND_IN = 100.0  # Hz, where only the sky matters but a point must have a frequency
_INERTIA = 1e38  # kg m², the customary moment of inertia of a neutron star
_NEAREST = 1e13  # m; no star is so near, so such a number has lost its unit
_G, _C = 6.67430e-11, 299_792_458.0


@recorded
def sensitivity(
    search: Search,
    *,
    tseg: Value | None = None,
    statistic: Words | None = None,
    false_alarm: Value | None = None,
    threshold: Value | None = None,
    confidence: Value = 0.9,
    loss: Value | None = None,
    distance: Value | None = None,
    kind: str = "marginalized",
    model: str = "generalized",
    signals: int = 256,
    seed: int = 0,
    threads: int | None = None,
    **design: Unpack[BankKeywords],
) -> Result:
    """h₀ and the depth, in a row for each frequency, segment length and statistic.

    `tseg` and `statistic` may be lists, and are otherwise the search's. `false_alarm` is 1e-10
    unless it or a `threshold` is given. Every signal loses `loss`; or, with a region and a spacing,
    the loss is measured on `signals` of them. Without `f0` there is a row for each noise band.
    """
    criterion = criterion_of(false_alarm, threshold, confidence)
    lengths: list[float | None] = [*segment_lengths(tseg)] or [None]
    set_ups = list(product(lengths, chosen_statistics(search, statistic)))
    if threshold is not None and len(set_ups) > 1:
        raise UsageError(
            "A --threshold belongs to one segment length and statistic. "
            "To compare several, give --false-alarm."
        )
    fixed_loss, threads = _fixed_loss(loss, design), thread_count(threads)
    point, all_sky = fixed_point(point_of(design)), bool(design.get("all_sky"))
    region = _region(search, design, fixed_loss is None, kind, model)
    population = population_of(search, point, region, all_sky)
    frequencies = _frequencies(search.sfts, point.get("f0"), region)
    metres = None if distance is None else _checked_distance(distance, search.sfts, frequencies)
    warn_without_noise(search.sfts)

    rows, each = [], search
    with progress("Sensitivities", len(set_ups) * len(frequencies)) as advance:
        for length, name in set_ups:
            each = varied(each, length, name)
            if fixed_loss is None:
                losses, cosi = _measured_losses(each, design, kind, model, signals, seed, threads)
            else:
                losses, cosi = np.array([fixed_loss]), np.zeros(1)
            work = partial(_row, each, population, criterion, losses, cosi)
            for row in threaded_map(work, frequencies, threads):
                rows.append(row)
                advance(1)
    rows.sort(key=lambda row: row["f0"])
    if metres is not None:
        for row in rows:
            row["ellipticity"] = ellipticity(row["h0"], row["f0"], metres)
    meta = search_meta(each) if len(set_ups) == 1 else {"input_digest": search.sfts.digest()}
    return Result.from_rows(rows, **meta)


def ellipticity(h0: float, f0: float, distance: float) -> float:
    """Of a triaxial star that radiates at twice its spin, from h₀ = 4π²G ε I f₀²/(c⁴d)."""
    return h0 * _C**4 * distance / (4 * math.pi**2 * _G * _INERTIA * f0**2)


def warn_without_noise(sfts: SftSet) -> None:
    if not sfts.has_noise:
        log.warning(
            "the cache has no noise floor, so h0 is for an ASD of 1. The depth holds for any "
            "constant noise."
        )


def _row(
    search: Search,
    population: Population,
    criterion: Criterion,
    losses: Floats,
    cosi: Floats,
    f0: float,
) -> dict[str, Any]:
    reach = reach_of(search, f0 or _STAND_IN, population, criterion)
    if reach.false_alarm >= criterion.confidence:
        raise UsageError(
            f"Noise alone passes --threshold {reach.threshold:g} at the rate "
            f"{reach.false_alarm:.3g}. Give it for the sum over all {len(search.segments):,} "
            "segments, not for their mean."
        )
    h0 = reach.h0(losses, cosi)
    if math.isinf(h0):
        raise DataError(
            f"No amplitude is enough: more than {1 - criterion.confidence:.3g} of the signals "
            "leave no power in the statistic. Lower --confidence or the mismatch."
        )
    row = {
        "f0": f0,
        "tseg": segment_length(search),
        "n_segments": len(search.segments),
        "statistic": statistic_label(search, search.statistic),
        "loss": float(losses.mean()),
        "threshold": reach.threshold,
        "h0": h0,
        "depth": noise_floor(search.sfts, f0) / h0,
    }
    return row | ({} if criterion.threshold is None else {"false_alarm": reach.false_alarm})


def _fixed_loss(loss: Value | None, design: BankKeywords) -> float | None:
    """The loss of every signal, or None where it is to be measured."""
    given = [n for n in ("max_mismatch", "mean_loss") if design.get(n) is not None]
    flag = f"--{given[0].replace('_', '-')}" if given else ""
    if loss is not None:
        if given:
            raise UsageError(f"--loss and {flag} exclude each other. Give one.")
        if not 0 <= (number := values.scalar("loss", loss, units.parse_number)) < 1:
            raise UsageError(
                f"--loss is {number:g}. Give a fraction from 0 to below 1, such as 0.1."
            )
        return number
    if given and not has_region(design):
        raise UsageError(
            f"The loss at a {flag} is measured over a region. Give the region with --range, "
            "or the loss itself with --loss."
        )
    if not given and design.get("coherent_mismatch") is not None:
        raise UsageError("--coherent-mismatch needs the fine grid's --max-mismatch too.")
    if not given and (design.get("range") or design.get("around") is not None):
        log.info("The loss is taken as 0. Give --max-mismatch to have it measured, or --loss.")
    return None if given else 0.0


def _region(
    search: Search, design: BankKeywords, is_measured: bool, kind: str, model: str
) -> Region | None:
    """The region, if there is one. Where it gives only the sky, it needs no frequency."""
    if not has_region(design):
        return None
    if not is_measured and design.get("around") is None:
        design = {**design, "coords": None, "target": None}
        if "f0" not in {*as_ends(design.get("range")), *fixed_point(point_of(design))}:
            design["f0"] = _STAND_IN
    return region_of(search, design, kind=kind, model=model)


def _measured_losses(
    search: Search, design: BankKeywords, kind: str, model: str, count: int, seed: int, threads: int
) -> tuple[Floats, Floats]:
    """Each signal's loss, and its cos ι."""
    from cwmetric_cli.design.losses.endless import EndlessBank, settled

    region = region_of(search, design, kind=kind, model=model)
    how: dict[str, Any] = {"kind": kind, "model": model, "seed": seed, "threads": threads}
    spacing = settled(spacing_of(design), search, region, **how)
    drawn = range(values.count("signals", count))
    bank = EndlessBank(search, region, signals=drawn, **how)
    return bank.losses(spacing).mu, bank.signals["cosi"]


def _frequencies(sfts: SftSet, f0: float | None, region: Region | None) -> list[float]:
    """The given one, or else the middle of each band, or of its part within the region."""
    if f0 is not None:
        return [float(f0)]
    low, high = region.box.get("f0", (0.0, math.inf)) if region else (0.0, math.inf)
    first, last = np.maximum(sfts.bands[:, 0], low), np.minimum(sfts.bands[:, 1], high)
    middles: list[float] = ((first + last) / 2)[first < last].tolist() or [(low + high) / 2]
    return [ANY_FREQUENCY if math.isinf(middle) else middle for middle in middles]


def _checked_distance(distance: Value, sfts: SftSet, frequencies: list[float]) -> float:
    metres = values.scalar("distance", distance, units.parse_distance, "m")
    if metres < _NEAREST:
        raise UsageError(f"--distance is {metres:g} m. Give it with a unit, such as 3.3kpc.")
    if ANY_FREQUENCY in frequencies:
        raise UsageError("An ellipticity depends on the frequency. With --distance, give --f0.")
    if not sfts.has_noise:
        raise DataError(
            "--distance needs the noise floor, and the cache has none. Ingest an --asd."
        )
    return metres
