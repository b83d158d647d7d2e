"""Small files in the layouts of other programs, written with none of the product's code."""

import io

import h5py
import numpy as np

T0 = 1_250_000_000
HOUR = 3600
# Three stretches of 20, 10 and 20 SFTs.
OBSERVING = [(T0 + a * HOUR, T0 + b * HOUR) for a, b in ((0, 10), (20, 25), (40, 50))]
WHOLE = [(T0, T0 + 50 * HOUR)]
TREF = 1_240_000_000


def cfs_toplist(flags="", tref=TREF, columns="", rows=("50.5 2.1 0.3 -1e-09 0 0 104",)):
    return "\n".join(
        [
            f'%% cmdline: lalpulsar_ComputeFstatistic_v2 --Freq=50.5 {flags} --DataFiles="*.sft"',
            "%% Loaded SFTs: [ H1:30, L1:20 ]",
            f"%% Pulsar-params refTime = {tref}",
            "%% columns:",
            f"%% freq alpha delta f1dot f2dot f3dot 2F {columns}",
            *rows,
            "%DONE\n",
        ]
    )


GCT_TOPLIST = f"""%% argv[0]: 'lalpulsar_HierarchSearchGCT'
%% argv[1]: '--f1dot=-1e-9'
%% argv[2]: '--refTime={TREF}'
%% columns:
%% freq alpha delta f1dot f2dot nc <2F> log10BSGL <2F_H1> <2F_L1> log10BSGLr <2Fr_H1> <2Fr_L1>
50.5 2.1 0.3 -1e-09 0 3 54 7.5 30 28 7.4 30 28
%DONE
"""
PYFSTAT_HEADER = f"""# PyFstat: 2.4.0
# parameters:
# {{
#   'binary': False,
#   'injectSources': {{'Alpha': 5.0, 'tref': 1111111111}},
#   'sun_ephem': <lalpulsar.EphemerisData object at 0x7f00>,
#   'theta_prior': {{ 'Alpha': 2.1,
#                    'Delta': np.float64(0.3),
#                    'F0': {{ 'lower': 50, 'type': 'unif', 'upper': 51}},
#                    'asini': 3}},
#   'transientWindowType': None,
#   'tref': {TREF}
# }}
"""
LOUDEST = f"""%% cmdline: lalpulsar_ComputeFstatistic_v2 --Freq=50
refTime  = {TREF};

h0    =  2e-25;
dh0   =  3e-26;
Alpha    =  2.1;
Delta    =  0.3;
Freq     =  50.5;
f1dot    = -1e-09;
Fa       = -6.9  -82.2i;
twoF     =  104;

AmpFisher =  [
33.6, 1.1e-15;
-4.3, 550.3;
 ];
"""
CFF = f"""[TS0]
Alpha = 2.1
Delta = 0.3
refTime = {TREF}.000000000
Freq = 5.05e+01  # Hz
f1dot = -1e-9
transientWindowType = none
"""
TEMPO = """PSRJ    J1200-0030
RAJ     12:00:00.0    1  0.002
DECJ    -00:30:00.0   1  0.03
F0      25.25         1  2.0D-10
F1      -5.0D-10      1  4.0D-18
PEPOCH  58000.0
C       a remark
JUMP    -fe L-wide 0.1
JUMP    -fe S-wide 0.2
"""
ELL1 = "BINARY ELL1\nA1 1.5\nPB 2\nTASC 58001\nEPS1 3e-5\nEPS2 -4e-5\n"


def json_flag(active=OBSERVING, known=WHOLE, ifo="H1", is_bad=False, name="DMT-READY"):
    metadata = {"active_indicates_ifo_badness": is_bad}
    return {"ifo": ifo, "name": name, "active": active, "known": known, "metadata": metadata}


def xml_flags(*flags, old=False, doctype='SYSTEM "ligolw_dtd.txt"'):
    """Flags as `json_flag` makes them. The `old` layout has prefixes and text ids, and no `_ns`."""

    def table(name, columns, rows):
        head = "".join(f'<Column Name="{f"{name}:" * old}{column}"/>\n' for column in columns)
        cells = ",\n\t".join(",".join(map(str, row)) for row in rows)
        stream = f'<Stream Name="{name}:table" Delimiter="," Type="Local">\n{cells}\n</Stream>'
        return f'<Table Name="{name}:table">\n{head}{stream}</Table>\n'

    ids = [f'"segment_definer:segment_def_id:{i}"' if old else i for i in range(len(flags))]
    ours = list(zip(ids, flags, strict=True))
    rows = [(r'"Locked\, and \"calm\""', i, f'"{f["ifo"]}"', f'"{f["name"]}"', "") for i, f in ours]
    body = table("segment_definer", ["comment", "segment_def_id", "ifos", "name", "version"], rows)
    columns = ["creator_db", "end_time", "start_time", "segment_def_id"]
    columns += ["start_time_ns", "end_time_ns"] * (not old)
    for name, key in (("segment_summary", "known"), ("segment", "active")):
        rows = [
            ("", int(b), int(a), i, int(a % 1 * 1e9), int(b % 1 * 1e9))[: len(columns)]
            for i, flag in ours
            for a, b in flag[key]
        ]
        body += table(name, columns, rows)
    return f"<?xml version='1.0'?>\n<!DOCTYPE LIGO_LW {doctype}>\n<LIGO_LW>\n{body}</LIGO_LW>\n"


def hdf5_flags(*flags, padding=(0, 0)):
    names = ("start_time", "start_time_ns", "end_time", "end_time_ns")
    with h5py.File(image := io.BytesIO(), "w") as file:
        for i, flag in enumerate(flags):
            group = file.create_group(f"flags/{i}")
            group.attrs["name"] = f"{flag['ifo']}:{flag['name']}:1"
            group.attrs["isgood"] = not flag["metadata"]["active_indicates_ifo_badness"]
            group.attrs["padding"] = padding
            for key in ("active", "known"):
                rows = [(int(a), a % 1 * 1e9, int(b), b % 1 * 1e9) for a, b in flag[key]]
                group[key] = np.array(rows, [(name, "i8") for name in names])
    return image.getvalue()


def weave_fits(**tables):
    """A file with LALSuite's header, whose reference time is GPS 1238166018, and an ephemeris."""
    from astropy.io import fits
    from astropy.table import Table

    primary = fits.PrimaryHDU()
    primary.header["DATE-OBS"] = "2019-04-01T15:00:00.000000000"
    primary.header["HIERARCH DATE-OBS GPS"] = "1238166018"
    primary.header.update(DETECT1="H1", NSEGMENT=3)
    tables = {"earth_ephem": {"gps": [1e9, 1.1e9], "pos": np.ones((2, 3))}} | tables
    units = [fits.BinTableHDU(Table(columns), name=name) for name, columns in tables.items()]
    fits.HDUList([primary, *units]).writeto(image := io.BytesIO())
    return image.getvalue()


def weave_setup(counts=(0, 0, 0)):
    start, end = np.array(OBSERVING, np.int32).T
    columns = {"start_s": start, "start_ns": 0 * start, "end_s": end, "end_ns": 0 * end}
    return weave_fits(segments=columns | {"numSFTs": counts})


def weave_toplist():
    columns = {"serial": [7], "alpha": [2.1], "delta": [0.3], "freq": [50.5], "f1dot": [-1e-9]}
    return weave_fits(mean2F_toplist=columns | {"mean2F": [54.0], "freq_seg": [[50.0, 50, 50]]})


ECSV = """# %ECSV 1.0
# ---
# datatype:
# - {name: f0, unit: kHz, datatype: float64}
# - {name: ra, unit: deg, datatype: float64}
# - {name: f1, unit: Hz / s, datatype: float64}
# - {name: name, datatype: string}
# meta: {tref: 1240000000}
f0 ra f1 name
0.5 90 -1e-9 "Cas A"
"""


def psd_bins(header="%% FreqBinStart FreqBinEnd PSD", ends=True):
    """An ASD of 1, 3 and 2 × 1e-23 in the half-hertz bins from 100 Hz."""
    rows = [(100 + k / 2, 100.5 + k / 2, psd) for k, psd in enumerate([1e-46, 9e-46, 4e-46])]
    return "\n".join([header, *(f"{a:f} {f'{b:f}' * ends} {psd:e}" for a, b, psd in rows)]) + "\n"
