"""A template bank: one of ours, a grid file of ComputeFstatistic_v2, or another program's table."""

import logging
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.physics.parameters import ORIENTATION, PARAMETERS
from cwmetric_cli.readers.points import PointsFile, read_points
from cwmetric_cli.results.table import Result, constant

log = logging.getLogger(__name__)

_SAME_TIME = 1e-3  # seconds


@dataclass(frozen=True)
class Bank:
    name: str  # for messages
    columns: dict[str, Floats]  # every parameter that it gives, each of shape (n_templates,)
    tref: float | None  # None if it states none
    meta: dict[str, Any] = field(default_factory=dict)  # empty for another program's

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def read_bank(source: FilePath | Result | PointsFile) -> Bank:
    """The templates in any form that `--points` takes. They must share one reference time."""
    if isinstance(source, str | os.PathLike):
        source = read_points(source)
    elif isinstance(source, Result):
        ours = {name: source[name] for name in PARAMETERS if name in source}
        source = PointsFile("the bank", ours, dict(source.meta.get("fixed", {})), meta=source.meta)
    if not source.columns.keys() - {"tref", *ORIENTATION} or not len(source):
        raise DataError(f"{source.name}: it holds no templates.")
    _check_whole(source)
    # A stand-in keeps the reader from announcing a default tref, which is the caller's to choose.
    stand_in = {} if "tref" in {*source.columns, *source.stated} else {"tref": 0.0}
    left_out = (*ORIENTATION, *stand_in)
    given = {name: v for name, v in source.parameters(stand_in).items() if name not in left_out}
    columns = {
        name: v if np.ndim(v) else constant(float(v), len(source)) for name, v in given.items()
    }
    if "tref" not in columns:
        return Bank(source.name, columns, None, source.meta)
    first, last = float(columns["tref"].min()), float(columns["tref"].max())
    if last - first > _SAME_TIME:
        raise DataError(
            f"{source.name}: its templates' reference times run from {first:.13g} to {last:.13g}. "
            "A bank has one; give each its own file."
        )
    return Bank(source.name, columns, first, source.meta)


def _check_whole(file: PointsFile) -> None:
    """A part of one of our banks would pass for a bank that loses much."""
    total = file.meta.get("n_templates")
    if file.meta.get("command") != "bank" or not isinstance(total, int) or len(file) >= total:
        return
    part = f"{file.name}: it has {len(file):,} of the bank's {total:,} templates"
    if isinstance(file.meta.get("shard"), dict):
        raise DataError(f"{part}. Merge its shards first.")
    log.warning(f"{part}. Unless you removed the others, write it again.")
