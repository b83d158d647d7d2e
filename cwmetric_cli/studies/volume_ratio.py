"""r = √(det g_generalized / det g_idealized): the templates needed, as a share of the old count."""

import logging
from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import PARAMETERS
from cwmetric_cli.physics.request import MODELS
from cwmetric_cli.results.summary import summarize
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.priors import Priors

log = logging.getLogger(__name__)

_NO_VOLUME = "it has no volume to compare"


def volume_ratios(
    search: Search,
    priors: Priors,
    signals: Sequence[int],
    coords: Sequence[str],
    kinds: Sequence[str],
    threads: int = 1,
    progress: Progress = no_progress,
) -> Result:
    """A row for each random signal and kind."""
    points = search.points(priors.signals(signals, coords), coords).columns
    g = search.metrics(points, coords, kinds, MODELS, threads=threads, progress=progress)
    log_det, condition = matrices.require_regular(g, coords, _NO_VOLUME)
    matrices.warn_if_ill_conditioned(g, condition, coords)
    columns = crossed({"signal": signals, **points}, {"kind": kinds})
    columns["ratio"] = _ratio(log_det[..., 0], log_det[..., 1]).ravel()
    return Result(columns, {"coords": list(coords)})


def summary(draws: Result) -> Result:
    """A row a kind."""
    return summarize(draws, ("kind",), "ratio", signed=False)


def ratios_of_results(new: Result, old: Result, names: Sequence[str]) -> Result:
    """Row by row, from two results of `metric`, which messages call by `names`."""
    log_dets = [_log_det(result, name) for result, name in zip((new, old), names, strict=True)]
    both = " and ".join(names)
    if sorted(new.coords) != sorted(old.coords):
        raise DataError(
            f"{both} are in different coordinates: {','.join(new.coords)} and "
            f"{','.join(old.coords)}. Their volumes do not compare."
        )
    if len(new) != len(old):
        raise DataError(f"{both} have {len(new):,} and {len(old):,} rows, which do not pair up.")
    shared = [name for name in (*PARAMETERS, "kind") if name in new and name in old]
    if differing := [name for name in shared if not np.array_equal(new[name], old[name])]:
        log.warning(f"{both} differ in {', '.join(differing)}; the first one's values are shown.")
    columns = {name: new[name] for name in (*PARAMETERS, "kind") if name in new}
    return Result(columns | {"ratio": _ratio(*log_dets)}, {"coords": new.coords})


def _log_det(result: Result, name: str) -> Floats:
    if "metric" not in result:
        raise DataError(f"{name}: it holds no metrics. Give two results of `cwmetric metric`.")
    try:
        log_det, condition = matrices.require_regular(result["metric"], result.coords, _NO_VOLUME)
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    matrices.warn_if_ill_conditioned(result["metric"], condition, result.coords)
    # The column is preferred, because it also holds for a matrix written with --normalize.
    return np.asarray(result.columns.get("log_det", log_det), float)


def _ratio(log_det_new: Floats, log_det_old: Floats) -> Floats:
    return np.exp((log_det_new - log_det_old) / 2)
