"""Banks on data with gaps, judged by the metric at each signal."""

import numpy as np
import pytest
from covering import nearest, with_edges
from reference.inputs import DAY, START, TSFT, patchy
from scipy.spatial import cKDTree

import cwmetric_cli as api
from cwmetric_cli import Search, SftSet
from cwmetric_cli.design.regions.build import region_of
from cwmetric_cli.design.regions.region import as_parameters

CAS_A = {"alpha": 6.1238, "delta": 1.0265}
SCO_X1 = {"alpha": 4.2757, "delta": -0.2730, "porb": 68023.7}
BAND, NODE = {"f0": (100, 100.00001)}, START + 3 * DAY
SCO_RANGES = {"f0": (20, 20.0008), "asini": (1.45, 3.25), "tasc": (NODE - 1500, NODE + 1500)}
ECLIPTIC_DISC = {"range": BAND, "alpha": 0.01, "delta": 0.01, "sky_radius": "2deg"}
slow = pytest.mark.slow


def search_of(days, tseg=None, **settings):
    sfts = patchy().take(patchy().start < START + days * DAY)
    return Search(
        SftSet.from_arrays(sfts.detector, sfts.start, TSFT, sfts.asd), tseg=tseg, **settings
    )


def points_of(search, design, count):
    region = region_of(search, design)
    sample = region.at(with_edges(len(region.coords), count))
    return as_parameters(sample.take(region.contains(sample.points)).points)


def worst(search, design, count, **options):
    """The bank, and the largest mismatch to it over the maximum."""
    bank = api.bank(search, threads=1, **design)
    m, _ = nearest(search, bank, points_of(search, design, count), **options)
    return bank, m.max() / bank.meta["max_mismatch"]


SPINS = {
    "box": BAND | {"f1": (-1e-10, 0), "f2": (0, 5e-16)},
    "thin box": BAND | {"f1": (-2e-10, 0), "f2": (0, 1e-17)},
    "wedge": BAND | {"f1": (-2e-10, 0), "f2": ("2e4*f1^2", "5e4*f1^2")},
    "thin wedge": BAND | {"f1": (-4e-10, 0), "f2": ("2e4*f1^2", "2.01e4*f1^2")},
    "kinked": BAND
    | {"f1": (-1e-10, 1e-10), "f2": ("-1e-11*sqrt(abs(f1))", "min(2e-16, 4e-6*abs(f1+3e-11))")},
    "partly empty": BAND | {"f1": (-2e-10, 0), "f2": (3e-16, "5e4*f1^2")},
    "surface": BAND | {"f1": (-2e-10, 0), "f2": ("5e4*f1^2", "5e4*f1^2")},
}


@pytest.mark.parametrize("lattice", ["Ans", "grid"])
@pytest.mark.parametrize("name", SPINS)
def test_spins_are_covered_at_20000_points(name, lattice):
    design = {"range": SPINS[name], "lattice": lattice, "max_mismatch": 0.4} | CAS_A
    share = worst(search_of(10), design, 20_000, neighbours=1, stride=20_000)[1]
    assert share <= 1
    assert share > 0.7 or lattice == "grid"  # whose box in a skew metric is no Voronoi cell


def test_cas_as_wedge_is_covered_and_every_template_is_within_reach_of_it():
    ranges = {"f0": (100, 100.000005), "f1": ("-f0/300yr", 0), "f2": ("2*f1^2/f0", "7*f1^2/f0")}
    search, design = search_of(12, "1d"), {"range": ranges, "max_mismatch": 0.1} | CAS_A
    bank, share = worst(search, design, 20_000, neighbours=1, stride=20_000)
    assert share <= 1
    dense = api.Result(points_of(search, design, 100_000), bank.meta)
    assert nearest(search, dense, bank.columns, neighbours=1, stride=len(bank))[0].max() < 0.11


@pytest.mark.parametrize("count", [1000, pytest.param(20_000, marks=slow)])
def test_sco_x1_is_covered_by_at_most_one_and_a_half_times_the_volumes_count(count):
    search, design = search_of(6, "0.5d"), {"range": SCO_RANGES} | SCO_X1
    bank, share = worst(search, design, count)
    counted = api.template_count(search, model="generalized", draws=64, threads=1, **design)
    assert share <= 1
    assert min(counted["across_f0"][0], counted["across_tasc"][0]) >= 30
    assert len(bank) <= 1.5 * counted["count"][0]
    assert counted["padded"][0] == pytest.approx(len(bank), rel=0.25)


@pytest.mark.parametrize("count", [300, pytest.param(20_000, marks=slow)])
def test_a_disc_across_the_ecliptic_is_covered_and_keeps_its_measured_loss(count):
    search, design = search_of(10), ECLIPTIC_DISC
    bank, signals = api.bank(search, threads=1, **design), points_of(search, design, 20_000)
    m, rows = nearest(search, bank, signals)
    assert m.max() <= 0.2
    some = np.argsort(-m)[:count]
    signals = {name: column[some] for name, column in signals.items()}
    signals |= region_of(search, design).orientations(range(len(some)))
    offsets = np.column_stack([bank[name][rows[some]] - signals[name] for name in bank.coords])
    assert search.mismatches(signals, bank.coords, offsets[:, None]).max() <= 0.2


WHOLE_SKY = {"all_sky": True, "max_mismatch": 1}
CANDIDATES = {"f0": [100, 100.000002, 120], "f1": [0, 0, -1e-10]}
CURVED = {
    "pole": (10, None, {"range": BAND, "alpha": 2, "delta": 1.56, "sky_radius": "1deg"}),
    "whole sky at one frequency": (1, None, {"f0": 8} | WHOLE_SKY),
    "sky that is one template": (0.1, None, {"range": {"f0": (0.01, 0.011)}} | WHOLE_SKY),
    "sky grid": (
        3,
        "0.5d",
        ECLIPTIC_DISC | {"lattice": "grid", "range": {"f0": (20, 20.00005)}, "sky_radius": "10deg"},
    ),
    "asini from 0": (
        3,
        "0.5d",
        {"range": {"asini": (0, 0.1), "tasc": (NODE, NODE + 68000)}, "f0": 20} | SCO_X1,
    ),
    "candidates": (10, None, {"around": CANDIDATES, "within": 5, "coords": "f0,f1,f2"} | CAS_A),
}
MORE_CURVED = {
    "declination": (5, None, {"range": BAND | {"delta": (-0.2, 0.3)}, "alpha": 0.1}),
    "whole sky": (2, None, {"range": {"f0": (50, 50.001)}} | WHOLE_SKY),
    "whole sky, narrow band": (2, None, {"range": {"f0": (50, 50.00002)}} | WHOLE_SKY),
    "whole sky, short segments": (10, "0.25d", {"range": BAND | {"f1": (-1e-9, 0)}} | WHOLE_SKY),
    "whole sky, wide band": (0.5, "0.1d", {"range": {"f0": (2, 6)}} | WHOLE_SKY),
    "box of sky": (3, None, {"range": BAND | {"alpha": (-0.3, 0.3), "delta": (-0.2, 0.3)}}),
    "sky on a cubic lattice": (10, None, ECLIPTIC_DISC | {"lattice": "Zn"}),
    "candidate on the sky": (
        10,
        None,
        {"around": {"f0": [100]}, "within": 1, "target": "all-sky-isolated"} | CAS_A,
    ),
    "eccentric": (
        6,
        "1d",
        {"range": BAND | {"kappa": (-0.003, 0.003), "eta": (0, 0.004)}, "asini": 2} | SCO_X1,
    ),
    "period": (
        6,
        "1d",
        {
            "range": {"porb": (68000, 68050), "asini": (1, 1.3), "tasc": (NODE, NODE + 300)},
            "f0": 20,
            "alpha": 4.2757,
            "delta": -0.273,
        },
    ),
}


@pytest.mark.parametrize(
    "name", [*CURVED, *(pytest.param(name, marks=slow) for name in MORE_CURVED)]
)
def test_curved_regions_are_covered(name):
    days, tseg, design = (CURVED | MORE_CURVED)[name]
    search = search_of(days, tseg)
    bank = api.bank(search, threads=1, **design)
    signals = points_of(search, design, 1500 if name in CURVED else 20_000)
    assert nearest(search, bank, signals, 64)[0].max() <= bank.meta["max_mismatch"]
    search.points(bank.columns, bank.coords)  # which refuses a template with asini < 0, say


@pytest.mark.parametrize("statistic", ["weighted", "weak-signal", "dominant"])
def test_each_statistic_is_covered_by_its_own_metric(statistic):
    search = search_of(5, "0.1d", statistic=statistic)
    design = {"range": {"f0": (100, 100.001), "f1": (-1e-8, 0)}} | CAS_A
    assert 0.9 < worst(search, design, 2000, neighbours=1, stride=2000)[1] <= 1


@pytest.mark.parametrize("lattice", ["Ans", "grid"])
def test_each_noise_band_is_covered_by_its_own_metric(lattice):
    start = START + 1800.0 * np.arange(96)
    asd = np.where(
        np.arange(96)[:, None] < 24, 1e-23, [1e-23, 1e-21]
    )  # in one, only the first half day counts
    sfts = SftSet.from_arrays("H1", start, 1800, asd, bands=[(99, 100), (100, 101)])
    design = {"range": {"f0": (99.9998, 100.0002), "f1": (-1e-9, 0)}, "lattice": lattice} | CAS_A
    bank, share = worst(Search(sfts), design, 2000, neighbours=200)
    assert share <= 1
    assert (np.sum(bank["f0"] > 100) < 0.2 * len(bank)) == (lattice == "Ans")


def test_candidates_that_overlap_share_their_templates():
    search, design = search_of(10), {"within": 5, "coords": "f0,f1"} | CAS_A
    one = api.bank(search, around={"f0": [100.0]}, **design)
    both = api.bank(search, around={"f0": [100.0, 100.0000001]}, **design)
    assert len(both) < 1.2 * len(one)
    assert not cKDTree(np.column_stack([both["f0"] * 1e6, both["f1"] * 1e12])).query_pairs(1e-3)


def test_candidates_keep_their_own_fixed_parameters():
    around = {"f0": [100.0, 100.0], "alpha": [1.0, 2.0], "delta": [0.5, 0.5]}
    bank = api.bank(search_of(10), around=around, within=0.1, coords="f0,f1")
    assert {name: bank[name].tolist() for name in around} == around
