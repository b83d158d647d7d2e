"""Tables with a row for each point: toplists, grids, banks, and a user's own."""

import logging
import math
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.errors import DataError
from cwmetric_cli.physics.parameters import PARAMETERS, canonical
from cwmetric_cli.readers.points import names
from cwmetric_cli.readers.points.headers import stated_in
from cwmetric_cli.readers.points.points_file import PointsFile
from cwmetric_cli.readers.tables.named_columns import listing
from cwmetric_cli.readers.text.table import TextTable

log = logging.getLogger(__name__)

_CATALOGUE = {"psr", "psrj", "jname", "raj", "decj", "rajd", "decjd", "pepoch"}
_GRID = ("freq", "alpha", "delta", "f1dot", "f2dot", "f3dot")  # of ComputeFstatistic_v2
_LARGEST_SPINDOWN = 1e-4


def points_of(table: TextTable) -> PointsFile:
    """The parameters in a table's columns and header, and its other columns."""
    if table.header is None:
        table = _with_usual_header(table)
    labels = _labels(table)
    found: dict[str, int] = {}
    spelt_as_options = {canonical(label) for label in labels}
    for i, label in enumerate(labels):
        if name := names.parameter_of(label):
            if name in spelt_as_options and canonical(label) != name:
                continue  # beside f0, a `frequency` is some other frequency
            if name in found:
                both = listing([labels[found[name]].lower(), label.lower()]).replace(",", " and")
                raise DataError(f"{table.name}: the columns {both} both give {name}.")
            found[name] = i
    if not found:
        raise DataError(
            f"{table.name}: no column is one of {', '.join(PARAMETERS)}; "
            f"the header has {listing(table.header or ())}."
        )
    in_fkdot = [i for i, label in enumerate(labels) if label.lower().startswith("fkdot")]
    units = tuple("" if i in in_fkdot else table.unit(i) for i in range(table.n_columns))
    table = replace(table, column_units=units)
    columns = {name: _checked(table, name, i) for name, i in found.items()}
    others = _others(table, labels, found.values())
    if "f0" in found and _CATALOGUE & set(table.header or ()):
        log.warning(
            f"{table.name} looks like a pulsar catalogue, but {labels[found['f0']]} is taken as "
            "the wave's frequency. If it is the rotation's, double it and the spin-downs."
        )
    header = stated_in(table, columns)
    note_others(table.name, others)
    n_segments = header.n_segments or _segment_count(others)
    return PointsFile(
        table.name, columns, header.values, others, header.meta, n_segments, header.n_sfts
    )


def _segment_count(others: dict[str, Array]) -> int | None:
    """A listing of Weave's toplist has lost its header, but may have both a sum and a mean."""
    total, mean = (others.get(name, np.zeros(1))[0] for name in ("sum2F", "mean2F"))
    is_usable = isinstance(total, float) and isinstance(mean, float) and 0 < mean <= total < 1e15
    return round(total / mean) if is_usable and total < 1e6 * mean else None


def note_others(origin: str, others: dict[str, Array]) -> None:
    """Name the columns that are only carried along. One of numbers may be a misspelt parameter."""
    if odd := [name for name in others if not names.is_label_or_statistic(name)]:
        has_numbers = any(others[name].dtype.kind == "f" for name in odd)
        is_near = any(re.match(r"(?i)f\d|freq|orbit|t_?ref|ref_?t", name) for name in odd)
        log.log(
            logging.WARNING if has_numbers or is_near else logging.INFO,
            f"{origin}: ignoring the columns {listing(odd)} in the calculation; "
            "they are only copied.",
        )


def _labels(table: TextTable) -> list[str]:
    """The columns' names. LALSuite's `fkdot[1]` has an index where others have a unit."""
    return [
        label + table.unit(i) if label.lower() == "fkdot" else label
        for i, label in enumerate(table.spelled or table.header or ())
    ]


def _checked(table: TextTable, name: str, column: int) -> Floats:
    values = table.numbers(column, names.RULES[name].parse)
    rows = [values.argmin(), values.argmax()]
    if name in ("porb", "tasc", "tp", "tref") and values.any():  # zeros can hide a fault
        rows.append(np.where(values != 0, np.abs(values), np.inf).argmin())
    for row in map(int, rows):
        if fault := names.fault_of(name, values[row]):
            raise DataError(f"{table.place(row)}, column {name}: {fault}.")
    return values


def _others(table: TextTable, labels: list[str], used: Collection[int]) -> dict[str, Array]:
    """The other columns, under names that every format of result can hold."""
    is_our_result = {"kind", "model"} <= set(labels)
    others: dict[str, Array] = {}
    taken = set()
    for i, label in enumerate(labels):
        if i in used or not label or (is_our_result and names.is_derived(label)):
            continue
        if table.unit(i).isdecimal() or not table.is_in_si(i):
            label += f"_{table.unit(i)}"
        name = re.sub(r"[^\w<>+*^.=@&-]+", "_", label).strip("_.") or "column"
        if name.lower() in taken:
            name += f"_{i + 1}"
        taken.add(name.lower())
        others[name] = table.as_it_is(i)
    return others


def _with_usual_header(table: TextTable) -> TextTable:
    """LALSuite's grid files and older toplists name no columns, but their values tell."""
    header: tuple[str, ...] = ()
    if table.n_columns == 2 and _is_sky(table, 0):
        header = ("alpha", "delta")
    elif table.n_columns in (6, 7) and _is_sky(table, 1) and _are_spindowns(table, (3, 4)):
        if _are_spindowns(table, (5,)):
            header = (*_GRID, "2F")[: table.n_columns]
        elif table.n_columns == 7 and any("GCT" in comment for comment in table.comments):
            header = (*_GRID[:5], "nc", "<2F>")
    if not header:
        raise DataError(
            f"{table.name}: the table needs a header line that names its columns, such as "
            "f0 alpha delta, or alpha[deg] delta[deg]."
        )
    log.info(f"{table.name} has no header line; its columns are taken as {' '.join(header)}.")
    return replace(table, header=tuple(name.lower() for name in header), spelled=header)


def _is_sky(table: TextTable, first: int) -> bool:
    try:
        alpha, delta = (
            table.numbers(first + k, PARAMETERS[name].parse)
            for k, name in enumerate(("alpha", "delta"))
        )
    except DataError:
        return False
    is_spindown = delta.any() and np.abs(delta).max() < _LARGEST_SPINDOWN**1.5  # `f0 f1`
    in_range = np.abs(alpha).max() <= 2.01 * math.pi and np.abs(delta).max() <= 0.501 * math.pi
    return bool(in_range and not is_spindown)


def _are_spindowns(table: TextTable, columns: tuple[int, ...]) -> bool:
    return all(np.abs(table.numbers(i)).max() < _LARGEST_SPINDOWN for i in columns)
