"""A set-up file for lalpulsar_Weave, with its command line and the loss to expect."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Unpack

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.keywords import BankKeywords, Spacing, spacing_of
from cwmetric_cli.design.weave.command_line import command_line, mismatch_options
from cwmetric_cli.design.weave.loss import Injections, widest_band
from cwmetric_cli.design.weave.metrics import (
    WeaveMetrics,
    all_sky_metrics,
    directed_metrics,
    repaired,
    warn_if_too_far,
)
from cwmetric_cli.design.weave.segments import without_lone_sfts
from cwmetric_cli.design.weave.setup_file import write_setup
from cwmetric_cli.design.weave.target import Target, check_weave_can, target_of
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath, check_writable
from cwmetric_cli.physics.ephemeris import SIDEREAL_DAY
from cwmetric_cli.physics.parameters import SKY
from cwmetric_cli.physics.request import MODELS, check_choices
from cwmetric_cli.readers.ephemerides import read_ephemerides
from cwmetric_cli.results.table import Result
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import thread_count
from cwmetric_cli.studies.record import recorded, search_meta
from cwmetric_cli.version import __version__

_MISMATCHES = (1e-5, 100.0)  # among which --mean-loss is sought


@recorded
def weave_setup(
    search: Search,
    output: FilePath,
    *,
    spindowns: int | None = None,
    model: str = "generalized",
    ephem_earth: FilePath | None = None,
    ephem_sun: FilePath | None = None,
    signals: int = 500,
    seed: int = 0,
    threads: int | None = None,
    **design: Unpack[BankKeywords],
) -> Result:
    """Write Weave's set-up file to `output`.

    The result's one row has the `command` that goes with the file, and the mean `loss` of signals
    in Weave's lattices, with its sampling `error`.
    """
    path, spacing = os.fspath(output), spacing_of(design)
    if path == "-":
        raise UsageError("Weave reads its set-up from a file. Name one, such as -o setup.fits.")
    check_writable(path)
    check_choices("model", [model], MODELS)
    check_weave_can(search, spacing)
    count, seed = values.count("signals", signals, 2), values.count("seed", seed, 0)
    target = target_of(search, design, spindowns)
    search = without_lone_sfts(Search(search.sfts, segments=search.segments))
    n_segments, start, end = len(search.segments), search.segments.start, search.segments.end
    if n_segments == 1 or spacing.single_grid:
        spacing = replace(spacing, coherent_mismatch=None)
    # Weave wants a day to spare at either end.
    tables = read_ephemerides(
        ephem_earth, ephem_sun, start[0] - SIDEREAL_DAY, end[-1] + SIDEREAL_DAY
    )

    metrics = _metrics(search, target, model)
    band = widest_band(repaired(metrics, 1.0), target.region.box["f0"][0])
    injections = Injections(search, target, count, seed, band, thread_count(threads))

    @cache
    def losses(spacing: Spacing) -> Floats:
        return injections.losses(repaired(metrics, _ratio(spacing)), spacing)

    if spacing.mean_loss is not None:
        spacing = _at_mean_loss(losses, spacing, spacing.mean_loss)
    mu, final = losses(spacing), repaired(metrics, _ratio(spacing))
    warn_if_too_far(final)
    header: dict[str, str | float] = {
        "PROGNAME": f"cwmetric {__version__} weave-setup",
        "MODEL": model,
        "SEMIMAX": spacing.max_mismatch,
        "COHMAX": spacing.coarse_mismatch,
        "RATIO": _ratio(spacing),
        "OPTIONS": " ".join(mismatch_options(spacing, n_segments)),
        "LOSS": round(float(mu.mean()), 6),
        "DIGEST": search.sfts.digest(),
    }
    write_setup(path, search, final, tables, header)
    row = {
        "metric_type": "directed" if target.is_directed else "all-sky",
        "n_segments": n_segments,
        "spindowns": target.spindowns,
        "tref": target.tref,
        "max_mismatch": spacing.max_mismatch,
        "coherent_mismatch": spacing.coarse_mismatch,
        "loss": mu.mean(),
        "error": mu.std(ddof=1) / math.sqrt(count),
        "p90": np.quantile(mu, 0.9),
        "command": command_line(path, target, spacing, n_segments, band),
    }
    return Result.from_rows([row], **search_meta(search))


def _metrics(search: Search, target: Target, model: str) -> WeaveMetrics:
    if not target.is_directed:
        return all_sky_metrics(search, target.f0, target.spindowns, target.tref, model)
    point = {name: target.region.fixed[name] for name in (*SKY, "tref")} | {"f0": target.f0}
    return directed_metrics(search, point, target.spindowns, model)


def _ratio(spacing: Spacing) -> float:
    return spacing.coarse_mismatch / spacing.max_mismatch


def _at_mean_loss(losses: Callable[[Spacing], Floats], spacing: Spacing, wanted: float) -> Spacing:
    """The spacing of this loss, to three digits. A coherent mismatch that is given stays."""
    from scipy.optimize import brentq

    def at(log_mismatch: float) -> Spacing:
        return replace(spacing, max_mismatch=float(f"{math.exp(log_mismatch):.3g}"))

    def excess(log_mismatch: float) -> float:
        return float(losses(at(log_mismatch)).mean()) / wanted - 1

    near = math.log(1.5 * wanted)
    stride = math.copysign(math.log(2), -excess(near))
    while excess(near) * excess(near + stride) > 0:
        near += stride
        if not _MISMATCHES[0] < math.exp(near) < _MISMATCHES[1]:
            raise DataError(
                f"No --max-mismatch gives a mean loss of {wanted:g}: at {math.exp(near):.2g} it is "
                f"{losses(at(near)).mean():.3g}. Change --mean-loss or --coherent-mismatch."
            )
    return at(brentq(excess, near, near + stride, xtol=0.005))
