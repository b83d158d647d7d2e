"""`--asd`: a constant or a curve, for the inputs that have no noise of their own."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwmetric_cli import units, values
from cwmetric_cli.arrays import Floats, Strings
from cwmetric_cli.data import bands as band_tools
from cwmetric_cli.data.sfts import ASD_RANGE, asd_unit
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.ingest.batch import Batch, FlatNoise, Noise
from cwmetric_cli.readers.noise.curves import BinnedCurve, NoiseCurve, read_noise_curve
from cwmetric_cli.readers.raw_bytes import name_of
from cwmetric_cli.readers.sft.noise_floors import StitchedSfts
from cwmetric_cli.readers.times.column_roles import LARGEST_LIKELY_PSD

log = logging.getLogger(__name__)

Floors = Mapping[str | None, Noise]  # by detector; None serves the others


@dataclass(frozen=True)
class GivenNoise:
    """The noise of --asd, for a batch's SFTs."""

    floors: Mapping[str, Noise]
    detector: Strings
    data: StitchedSfts | None  # binary SFTs are still checked

    @property
    def coverage(self) -> Floats | None:
        shared = None
        for floor in self.floors.values():
            if (ranges := floor.coverage) is not None:
                shared = ranges if shared is None else band_tools.common(shared, ranges)
        return shared

    def asd(self, bands: Floats) -> Floats:
        asd = np.empty((len(self.detector), len(bands)))
        for name, floor in self.floors.items():
            asd[self.detector == name] = floor.asd(bands)
        if self.data:
            asd *= self.data.soundness()
        return asd


def read_floors(given: Sequence[tuple[str | None, float | FilePath]]) -> Floors:
    """The noise for each detector, from numbers and the paths of curves."""
    floors: dict[str | None, Noise] = {}
    for detector, value in given:
        if detector in floors:
            raise UsageError(f"--asd is given twice for {detector or 'all detectors'}.")
        floors[detector] = _floor(value)
    return floors


def _floor(value: float | FilePath) -> Noise:
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        try:
            value = units.parse_number(text)
        except ValueError:
            if text != "-" and not os.path.lexists(text):
                raise DataError(f"--asd {name_of(text)}: neither a number nor a file.") from None
            return read_noise_curve(text)
    value = values.scalar("asd", value, units.parse_number, asd_unit(value))
    if not ASD_RANGE[0] <= value <= ASD_RANGE[1]:
        raise UsageError(
            f"--asd is {value:g}; it must be from {ASD_RANGE[0]:g} to {ASD_RANGE[1]:g}."
        )
    if value < LARGEST_LIKELY_PSD:
        log.warning(f"--asd {value:g} looks like a PSD. The ASD would be {value**0.5:.3g}.")
    return FlatNoise(np.array([value], float))


def with_floors(batches: Sequence[Batch], floors: Floors) -> list[Batch]:
    """Give --asd to inputs without noise, and to binary SFTs in place of an estimate."""
    done = [_with_floor(batch, floors) for batch in batches]
    served = {name for b in done if isinstance(b.noise, GivenNoise) for name in b.noise.floors}
    if unused := [name or "" for name in floors if not (name in served if name else served)]:
        log.warning(
            f"--asd {', '.join(unused)}".rstrip() + " is not used: it serves only timestamps, "
            "segments and binary SFTs, and other inputs keep their own noise."
        )
    for name in sorted(served):
        floor = floors.get(name, floors.get(None))
        origin = floor.origin if isinstance(floor, NoiseCurve | BinnedCurve) else None
        if origin and origin.detectors and name not in origin.detectors:
            log.warning(
                f"{origin.name} says that it is the noise of {' and '.join(origin.detectors)}, "
                f"but --asd gives it to {name}."
            )
    if without := [batch for batch in done if not batch.noise]:
        if other := next((batch for batch in done if batch.noise), None):
            raise _partial(without[0], without[0].detectors[0], other.name)
        log.info("No input has noise, so all SFTs of one duration weigh the same. See --asd.")
    return done


def _with_floor(batch: Batch, floors: Floors) -> Batch:
    data = batch.noise if isinstance(batch.noise, StitchedSfts) else None
    if batch.noise and not data:
        return batch
    found = {
        name: floor for name in batch.detectors if (floor := floors.get(name, floors.get(None)))
    }
    if not found:
        return batch
    if missing := [name for name in batch.detectors if name not in found]:
        raise _partial(batch, missing[0], ", ".join(found))
    return replace(batch, noise=GivenNoise(found, batch.detector, data))


def _partial(batch: Batch, detector: str, other: str) -> DataError:
    return DataError(
        f"{batch.name}: there is no noise for its {detector} SFTs, though there is for {other}. "
        f"Pass --asd {detector}=VALUE."
    )
