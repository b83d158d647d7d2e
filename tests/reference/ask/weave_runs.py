"""Running lalpulsar_Weave on a set-up file: its loss on noise-free signals, and its counts."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import lal
import lalpulsar
import numpy as np
from astropy.io import fits

from reference.ask import calls
from reference.inputs import TSFT, Sfts
from reference.weave_inputs import BAND, write_sfts

os.environ["LAL_FSTAT_FFT_PLAN_MODE"] = "ESTIMATE"  # or planning takes seconds in each run

SFT_BAND = {"fmin": 99.92, "Band": 0.19}
WIDE_BAND = 99.6, 0.85  # the start and width that Weave's padding needs in two spin-downs
REACH = 0.5  # of a run's box beyond its signals, in half-widths of a template; Weave pads by 1 more
_SOURCE = (
    "[TS{k}]\nAlpha={alpha}\nDelta={delta}\nFreq={f0}\nf1dot={f1}\nf2dot={f2}\n"
    "h0={h0}\ncosi={cosi}\npsi={psi}\nrefTime={tref}\n"
)


def cwmetric(*arguments: object) -> str:
    command = [sys.executable, "-m", "cwmetric_cli", *map(str, arguments), "-q"]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def weave(**options: object) -> None:
    calls.run_program("Weave", **{key.replace("_", "-"): value for key, value in options.items()})


def widen(path: Path) -> None:
    """Pad a file's SFTs with zeros, which is cheaper than making signals in a wide band."""
    sfts = lalpulsar.LoadSFTs(lalpulsar.SFTdataFind(str(path), None), -1, -1)
    lalpulsar.SFTVectorResizeBand(sfts, *WIDE_BAND)
    path.unlink()
    lalpulsar.WriteSFTVector2NamedFile(sfts, str(path), "rectangular", 0, None)


@dataclass
class Data:
    """SFTs whose noise is constant in each detector, since Weave can assume no other."""

    sfts: Sfts
    folder: Path

    @cached_property
    def cache(self) -> Path:
        table = self.folder / "sfts.txt"
        write_sfts(self.sfts, table)
        cwmetric("ingest-sfts", table, "-o", self.folder / "data.h5")
        return self.folder / "data.h5"

    @cached_property
    def timestamps(self) -> dict[str, Path]:
        paths = {}
        for name, times in self.sfts.starts_by_detector().items():
            paths[name] = self.folder / f"{name}.ts"
            np.savetxt(paths[name], np.column_stack([times, 0 * times]), "%d")
        return paths

    @cached_property
    def states(self) -> list[lalpulsar.DetectorStateSeries]:
        return [
            lalpulsar.GetDetectorStates(
                calls.timestamps(times, TSFT),
                lalpulsar.GetSiteInfo(name),
                calls.ephemeris(),
                TSFT / 2,
            )
            for name, times in self.sfts.starts_by_detector().items()
        ]

    def powers(self, signal: calls.Point) -> np.ndarray:
        """Each SFT's part of a signal's ρ² at h₀ = 1, by LALSuite's a and b."""
        sky = lal.SkyPosition()
        sky.system = lal.COORDINATESYSTEM_EQUATORIAL
        sky.longitude, sky.latitude = signal["alpha"], signal["delta"]
        patterns = [lalpulsar.ComputeAMCoeffs(states, sky) for states in self.states]
        a, b = np.concatenate([[each.a.data, each.b.data] for each in patterns], axis=1)
        cos, sin = np.cos(2 * signal["psi"]), np.sin(2 * signal["psi"])
        plus, cross = (1 + signal["cosi"] ** 2) / 2 * (a * cos + b * sin), b * cos - a * sin
        return (plus**2 + (signal["cosi"] * cross) ** 2) * TSFT / self.sfts.asd**2

    def our_setup(self, path: Path, options: str) -> dict:
        """Write a file with weave-setup, and return what it prints."""
        words = options.format(folder=self.folder).split()
        printed = cwmetric("weave-setup", self.cache, *words, "-o", path, "--format=json")
        return json.loads(printed)["rows"][0]


@dataclass
class Setup:
    """A set-up file, with the mismatch options to run it at."""

    path: Path
    mismatches: dict[str, str]

    @classmethod
    def as_printed(cls, path: Path, command: str) -> "Setup":
        options = dict(word[2:].split("=") for word in command.split()[1:])
        kept = [key for key in options if "mismatch" in key or key in ("interpolation", "lattice")]
        return cls(path, {key: options[key] for key in kept})

    @cached_property
    def segments(self) -> np.ndarray:
        rows = fits.getdata(self.path, "segments")
        return np.column_stack([rows[f"{e}_s"] + 1e-9 * rows[f"{e}_ns"] for e in ("start", "end")])

    @cached_property
    def metric(self) -> np.ndarray:
        return np.array(fits.getdata(self.path, "semi_rssky_metric"), float)

    @cached_property
    def transform(self) -> fits.FITS_record:
        return fits.getdata(self.path, "semi_rssky_transf")[0]

    def box_about(self, patch: "Patch") -> dict[str, str]:
        """Weave's options for a box that holds the templates around a patch's signals."""
        scale = np.sqrt(np.diag(self.metric))
        inverse = np.diag(np.linalg.inv(self.metric / np.outer(scale, scale))) / scale**2
        half = REACH * np.sqrt(float(self.mismatches["semi-max-mismatch"]) * inverse)
        (alpha, delta), radius = patch.centre, patch.radius + half[1] if patch.radius else 0.0
        box = {"freq": "{},{}".format(*BAND), "alpha": f"{alpha}~{radius / np.cos(delta)}"}
        widths = enumerate(half[2:-1] + patch.spins[: len(half) - 3], start=1)
        return box | {"delta": f"{delta}~{radius}"} | {f"f{k}dot": f"0~{w}" for k, w in widths}


@dataclass
class Patch:
    """Noise-free SFTs with signals of equal ρ², spaced in frequency, near one sky position."""

    data: Data
    name: str
    centre: tuple[float, float]
    radius: float  # half the patch's side, in radians
    spins: tuple[float, ...]  # the largest |f1| and |f2|
    count: int
    seed: int

    @cached_property
    def signals(self) -> list[calls.Point]:
        random, (alpha, delta) = np.random.RandomState(self.seed), self.centre
        step, signals = (BAND[1] - BAND[0]) / self.count, []
        for k in range(self.count):
            east, north, cosi, psi, jitter, *spins = random.uniform(-1, 1, 5 + len(self.spins))
            signal = {
                "f0": BAND[0] + step * (k + 0.5 + 0.02 * jitter),
                "cosi": cosi,
                "psi": psi * np.pi / 4,
            }
            signal |= {"alpha": alpha + east * self.radius / np.cos(delta)}
            signal |= {"delta": delta + north * self.radius}
            signals.append(signal | {f"f{n + 1}": u * self.spins[n] for n, u in enumerate(spins)})
        return signals

    @cached_property
    def powers(self) -> np.ndarray:
        """Shape (n_signals, n_sfts), at h₀ = 1."""
        return np.array([self.data.powers(signal) for signal in self.signals])

    @cached_property
    def options(self) -> dict[str, object]:
        """Those with which Weave reads the SFTs, which are made now. Each signal has ρ² = 10⁴."""
        folder, sfts = self.data.folder / self.name, self.data.sfts
        if not folder.exists():
            folder.mkdir()
            amplitudes = 100 / np.sqrt(self.powers.sum(axis=1))
            sources = (
                _SOURCE.format(k=k, h0=amplitudes[k], tref=sfts.middle, **signal)
                for k, signal in enumerate(self.signals)
            )
            (folder / "signals.cff").write_text("".join(sources))
            calls.run_program(
                "Makefakedata_v5",
                IFOs=",".join(self.data.timestamps),
                timestampsFiles=",".join(map(str, self.data.timestamps.values())),
                injectionSources=folder / "signals.cff",
                outSFTdir=folder,
                Tsft=TSFT,
                **SFT_BAND,
            )
            for path in sorted(folder.glob("*.sft")):
                widen(path)
        noise = (sfts.asd[sfts.detector == name][0] for name in self.data.timestamps)
        return {
            "sft_files": folder / "*.sft",
            "Fstat_assume_sqrtSX": ",".join(map(str, noise)),
            "Fstat_run_med_window": 3,
        }

    @cached_property
    def perfect(self) -> np.ndarray:
        """Each signal's 2F at its own parameters, by Weave's method: about 2% short of its ρ²."""
        noise = list(map(float, self.options["Fstat_assume_sqrtSX"].split(",")))
        method = calls.fstat_options(
            FstatMethod=lalpulsar.FMETHOD_RESAMP_BEST,
            runningMedianWindow=3,
            assumeSqrtSX=calls.noise_floors(noise),
        )
        catalog = lalpulsar.SFTdataFind(str(self.options["sft_files"]), None)
        band = BAND[0] - 0.011, BAND[1] + 0.011
        data = lalpulsar.CreateFstatInput(catalog, *band, 1e-6, calls.ephemeris(), method)
        found, results = [], lalpulsar.FstatResults()
        for signal in self.signals:
            template = calls.doppler(signal | {"tref": self.data.sfts.middle})
            lalpulsar.ComputeFstat(results, data, template, 1, lalpulsar.FSTATQ_2F)
            found.append(float(results.twoF[0]))
        return np.array(found)

    def losses(self, setup: Setup, seed: int) -> np.ndarray:
        """Each signal's 1 − (the loudest 2F near it)/(its own), at a random lattice offset."""
        toplist = setup.path.with_suffix(".toplist.fits")
        weave(
            setup_file=setup.path,
            output_file=toplist,
            lattice_rand_offset="TRUE",
            rand_seed=seed,
            toplist_limit=500 * self.count,
            **self.options,
            **setup.mismatches,
            **setup.box_about(self),
        )
        rows, loudest = fits.getdata(toplist, 1), np.zeros(self.count)
        nearest = np.abs(rows["freq"][:, None] - [s["f0"] for s in self.signals]).argmin(axis=1)
        np.maximum.at(loudest, nearest, rows["mean2F"] * len(setup.segments))
        assert loudest.all(), "the toplist is too short to hold every signal"
        used = np.searchsorted(setup.segments.ravel(), self.data.sfts.start, "right") % 2 == 1
        return 1 - loudest / (
            self.perfect * self.powers[:, used].sum(axis=1) / self.powers.sum(axis=1)
        )


def mean_loss(patches: list[Patch], setup: Setup, runs: int) -> dict[str, float]:
    """Over so many runs of Weave, on the patches in turn. A run's signals share their lattices, so
    the error comes from the scatter between runs.
    """
    means = [patches[run % len(patches)].losses(setup, run + 1).mean() for run in range(runs)]
    error = np.std(means, ddof=1) / np.sqrt(runs)
    return {"loss": np.mean(means), "error": error, "n": runs * patches[0].count}


def stock_setup(path: Path, segments: np.ndarray, **options: object) -> None:
    """The file that lalpulsar_WeaveSetup writes."""
    np.savetxt(path.with_suffix(".segments"), segments, "%.6f")
    options |= {"output-file": path, "segment-list": path.with_suffix(".segments")}
    calls.run_program("WeaveSetup", **{key.replace("_", "-"): v for key, v in options.items()})


def counts(setup: Setup, box: dict[str, str]) -> tuple[int, int]:
    """Weave's own numbers of coherent templates, in all segments, and of semi-coherent ones."""
    result = setup.path.with_suffix(".counts.fits")
    weave(
        setup_file=setup.path, output_file=result, simulate_search="TRUE", **setup.mismatches, **box
    )
    header = fits.getheader(result)
    return int(header["NCOHTPL"]), int(header["NSEMITPL"])
