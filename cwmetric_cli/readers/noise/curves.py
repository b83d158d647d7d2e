"""The files of --asd: a curve through points, or a PSD in bins, as ComputePSD writes it."""

import re
from dataclasses import dataclass

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Bools, Floats
from cwmetric_cli.data import bands as band_tools
from cwmetric_cli.data.detectors import named_detectors
from cwmetric_cli.data.sfts import ASD_RANGE
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.noise import compute_psd
from cwmetric_cli.readers.noise.psd_dump import HIGHEST_FREQUENCY, is_psd_dump
from cwmetric_cli.readers.tables.read import read_table
from cwmetric_cli.readers.text.table import TextTable
from cwmetric_cli.readers.times.column_roles import ROLE_OF, Roles, named_roles, noise_role

_PRINTED = 1.5e-6  # Hz: ComputePSD prints six decimals, so edges this near are one
_DETECTOR_LINE = re.compile(r"(?i)(?:detector|ifo)[\s,;\"]*[:=](.{0,20})")


@dataclass(frozen=True)
class Origin:
    name: str
    detectors: tuple[str, ...]  # whose noise the file says it is


@dataclass(frozen=True)
class NoiseCurve:
    """One PSD for all SFTs, a power law between its points."""

    frequency: Floats  # ascending
    psd: Floats
    origin: Origin

    @property
    def coverage(self) -> Floats:
        # As in an SFT, a point stands for the bin that begins at it.
        steps = np.diff(self.frequency)
        end = self.frequency[-1]
        if np.ptp(steps) < 0.1 * steps.mean():
            end = max(end, round(end + steps.mean(), 5))  # ComputePSD prints six decimals
        return np.array([[self.frequency[0], end]])

    def asd(self, bands: Floats) -> Floats:
        """The root of each band's mean PSD."""
        within = np.linspace(bands[:, 0], bands[:, 1], 9)  # for bands with few of the points
        grid = np.union1d(self.frequency, within)
        psd = np.exp(np.interp(np.log(grid), np.log(self.frequency), np.log(self.psd)))
        areas = np.append(np.diff(grid) * (psd[:-1] + psd[1:]) / 2, 0)
        sums = np.add.reduceat(areas, np.searchsorted(grid, bands).ravel())[::2]
        asd: Floats = np.sqrt(sums / np.diff(bands)[:, 0])[None]
        return asd


@dataclass(frozen=True)
class BinnedCurve:
    """One PSD for all SFTs, constant over each bin."""

    bins: Floats  # (n_bins, 2) ascending edges in Hz, without overlaps
    psd: Floats
    origin: Origin

    @property
    def coverage(self) -> Floats:
        return band_tools.merged(self.bins)

    def asd(self, bands: Floats) -> Floats:
        """The root of each band's mean PSD, in which a bin counts by the width that it shares."""
        grid = np.union1d(self.bins, bands)
        which = np.maximum(np.searchsorted(self.bins[:, 0], grid[:-1], side="right") - 1, 0)
        areas = np.append(np.diff(grid) * self.psd[which], 0)
        sums = np.add.reduceat(areas, np.searchsorted(grid, bands).ravel())[::2]
        asd: Floats = np.sqrt(sums / np.diff(bands)[:, 0])[None]
        return asd


def read_noise_curve(path: FilePath) -> NoiseCurve | BinnedCurve:
    """A table `frequency ASD` or `f_min f_max ASD`, or ComputePSD's `--outputPSD`."""
    table = read_table(path, ROLE_OF)
    if is_psd_dump(table):
        raise DataError(f"{table.name}: it is a dump of every SFT. Give it as an input, not --asd.")
    roles, flags = _roles(table), compute_psd.options_in(table.comments)
    frequency = table.numbers(roles["frequency"], units.parse_frequency)
    _refuse(table, (frequency < 0) | (frequency > HIGHEST_FREQUENCY), "this is no frequency in Hz")
    end = _bin_ends(table, roles, frequency, flags)
    psd = _psd(table, roles, frequency)
    compute_psd.warn_of_sums(flags, table.name)
    stated = [found[1] for found in map(_DETECTOR_LINE.match, table.comments) if found]
    origin = Origin(table.name, named_detectors(" ".join([*stated, flags.get("ifo", "")])))

    order = np.argsort(frequency, kind="stable")
    is_repeat = np.zeros(len(table), bool)
    is_repeat[order[1:]] = (np.diff(frequency[order]) == 0) & (np.diff(psd[order]) != 0)
    _refuse(table, is_repeat, "this frequency is there twice")
    used = np.unique(frequency, return_index=True)[1]
    if end is not None:
        _refuse(table, (end <= frequency) | (end > HIGHEST_FREQUENCY), "this is no bin in Hz")
        if len(used := used[psd[used] > 0]):
            return BinnedCurve(*_disjoint(frequency[used], end[used], psd[used]), origin)
    if len(used := used[frequency[used] > 0]) < 2:
        raise DataError(
            f"{table.name}: a noise curve has two or more rows `frequency ASD` above 0 Hz, "
            "or bins `f_min f_max ASD`."
        )
    return NoiseCurve(frequency[used], psd[used], origin)


def _roles(table: TextTable) -> Roles:
    """The columns of the frequency, perhaps of a bin's end, and of the `noise`."""
    roles = {"frequency": 0} | named_roles(table)
    roles["frequency"] = roles.get("start_frequency", roles["frequency"])
    if table.n_columns < 2:
        raise DataError(f"{table.name}: a noise curve has two or more rows `frequency ASD`.")
    if table.header is None and table.n_columns == 3:
        first, second = (table.numbers(i, units.parse_frequency) for i in (0, 1))
        if np.all(second > first) and np.all(second > 1e-6):
            roles["end_frequency"] = 1
    rest = set(range(table.n_columns)) - {roles["frequency"], roles.get("end_frequency")}
    if (named := roles.get("asd", roles.get("psd"))) is None and len(rest) != 1:
        raise DataError(f"{table.name}: cannot tell which column is the noise. Name it asd or psd.")
    return roles | {"noise": rest.pop() if named is None else named}


def _psd(table: TextTable, roles: Roles, frequency: Floats) -> Floats:
    """Each row's PSD. At 0 Hz it may be anything, and is 0 unless it is usable."""
    values = table.numbers(roles["noise"])
    role = "asd" if "asd" in roles else "psd" if "psd" in roles else noise_role(values)
    if role is None:
        raise DataError(f"{table.name}: the noise may be an ASD or a PSD. Name it in a header.")
    low, high = np.array(ASD_RANGE) ** (1 if role == "asd" else 2)
    is_absurd = (values < low) | (values > high)
    _refuse(table, is_absurd & (frequency > 0), "the noise is 0, negative or absurd")
    return np.where(is_absurd, 0, values) ** (2 if role == "asd" else 1)


def _bin_ends(
    table: TextTable, roles: Roles, start: Floats, flags: dict[str, str]
) -> Floats | None:
    """Where each bin ends, if the rows are bins. ComputePSD only prints that if it is asked to."""
    edges = np.unique(start)
    step = float(edges[-1] - edges[0]) / (len(edges) - 1) if len(edges) > 1 else None
    width = compute_psd.bin_width(flags, step)
    # Where bins overlap, even its column FreqBinEnd has only the start of the next.
    if width and step and width > 1.01 * step + _PRINTED:
        return np.round(start + width, 5)
    if "end_frequency" in roles:
        return table.numbers(roles["end_frequency"], units.parse_frequency)
    if not ("start_frequency" in roles or flags.keys() & {"binsize", "binsizehz"}):
        return None
    if not (step := float(edges[-1] - edges[-2]) if len(edges) > 1 else width):
        raise DataError(
            f"{table.name}: one row does not tell its bin's width. Run ComputePSD with "
            "--outFreqBinEnd, or add a column FreqBinEnd."
        )
    last = max(round(edges[-1] + step, 5), edges[-1] + step - _PRINTED)
    ends: Floats = np.append(edges[1:], last)[np.searchsorted(edges, start)]
    return ends


def _disjoint(start: Floats, end: Floats, psd: Floats) -> tuple[Floats, Floats]:
    """Ascending bins as ones that do not overlap, and their PSDs: where some did, the mean."""
    adjoins = np.abs(start[1:] - end[:-1]) < _PRINTED
    end = np.append(np.where(adjoins, start[1:], end[:-1]), end[-1])
    if np.all(start[1:] >= end[:-1]):
        return np.column_stack([start, end]), psd
    edges = np.union1d(start, end)
    total, count = np.zeros((2, len(edges) - 1))
    for first, last, value in zip(*np.searchsorted(edges, [start, end]), psd, strict=True):
        total[first:last] += value
        count[first:last] += 1
    used = count > 0
    return np.column_stack([edges[:-1], edges[1:]])[used], total[used] / count[used]


def _refuse(table: TextTable, rows: Bools, fault: str) -> None:
    if rows.any():
        raise DataError(f"{table.place(int(np.argmax(rows)))}: {fault}. Mend or remove it.")
