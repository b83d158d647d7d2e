"""Every fault gets one line that names its cause, the right exit status, and no output."""

import shlex

import pytest
from made_up import START, gapless

from cwmetric_cli import SftSet, write_cache

POINT = "--f0 100 --alpha 1 --delta 0.5"
METRIC = f"metric data.h5 {POINT} --coords f0"
MISMATCH = f"mismatch data.h5 {POINT} --cosi 0 --psi 0"
TEST = "mismatch-test data.h5 --coords f0"
COUNT = "template-count data.h5 --alpha 1 --delta 1"
UNCERTAINTY = f"uncertainty data.h5 {POINT} --coords f0"
FILES = {
    "far.txt": "f0 alpha delta\n100 1 0.5\n100 1 45\n",
    "words.txt": "f0 alpha delta\n100 1 north\n",
    "bare.txt": "100 1 0.5\n",
    "twice.txt": "f0 freq\n100 100\n",
    "empty.txt": "f0 f1\n",
    "offsets.txt": "f0 f1\n1e-7 0\n",
    "negative.txt": f"start end weight\n{START} {START + 9000} -1\n",
    "uneven.txt": f"start end weight\n{START} {START + 9000} 1\n{START + 9000} {START + 1e5} 2\n",
    "typo.toml": "tsegs = '1d'\n",
    "value.toml": "[metric]\ntseg = 'long'\n",
    "broken.toml": "tseg = 1d\n",
    "broken.json": '{"meta": {},\n"rows": [',
    "newer.json": '{"meta": {"format_version": 99}, "rows": []}',
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    sfts = gapless(1)
    write_cache(sfts, "data.h5")
    write_cache(SftSet.from_arrays("H1", sfts.start), "quiet.h5")
    write_cache(SftSet.from_arrays("H1", START, 1800, [[1, 2]], [[10, 20], [20, 30]]), "bands.h5")
    (tmp_path / "cut.h5").write_bytes((tmp_path / "data.h5").read_bytes()[:3000])
    run(*f"{METRIC} -o f0.h5".split())
    run(*f"{METRIC},f1 -o f1.h5".split())
    run(*f"{METRIC} --kind phase,average -o two.h5".split())


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        (f"metric absent.h5 {POINT} --coords f0", 1, "absent.h5: cannot read it"),
        (f"metric far.txt {POINT} --coords f0", 1, "not a cwmetric cache"),
        (f"metric f0.h5 {POINT} --coords f0", 1, "it is a cwmetric result"),
        (f"metric cut.h5 {POINT} --coords f0", 1, "damaged or truncated"),
        (f"metric data.h5 {POINT}", 2, "--coords"),
        ("metric data.h5 --coords f0 --alpha 1", 2, "needs --f0 and --delta"),
        (f"{METRIC},f9", 2, "unknown coordinate 'f9'"),
        (f"{METRIC},freq", 2, "twice"),
        (f"{METRIC},tasc", 2, "needs --asini and --porb"),
        (f"{METRIC} --ecc 0.1", 2, "needs --asini and --porb"),
        (f"{METRIC} --asini 1 --porb 1d --ecc 1", 2, "outside 0 to 0.999"),
        (f"{METRIC} --kind full --psi 0", 2, "needs --cosi"),
        (f"{METRIC} --kind best", 2, "unknown kind"),
        (f"{METRIC} --delta 45", 2, "12deg"),
        (f"{METRIC} --f0 nan", 2, "--f0"),
        (f"{METRIC} --detectors X1", 2, "unknown detector"),
        (f"{METRIC} --detectors V1", 1, "no data from V1"),
        (f"{METRIC} --start 2030-01-01", 1, "No SFT is left"),
        (f"{METRIC} --start 2 --end 1", 2, "before --end"),
        (f"{METRIC} --tseg 1d --nseg 2", 2, "exclude each other"),
        (f"{METRIC} --tseg 0", 2, "not above 0"),
        (f"{METRIC} --tseg 1e-3", 2, "limit"),
        (f"{METRIC} --target all-sky-isolated", 2, "exclude each other"),
        (f"{METRIC} --project f0", 2, "--project"),
        (f"{METRIC},argp --asini 1 --porb 1d --project argp", 1, "cannot be projected"),
        (f"{METRIC} --tref 58574.6", 2, "58574.6MJD"),
        (f"{METRIC} --start 58574.6", 2, "58574.6MJD"),
        (f"{TEST} --range alpha=-6:6", 2, "more than once"),
        ("ingest-sfts -o far.txt words.txt", 2, ".h5"),
        ("ingest-sfts data.h5 -o data.h5", 2, "also an input"),
        (f"{METRIC} --points far.txt", 1, "far.txt, line 3, column delta"),
        (f"{METRIC} --points words.txt", 1, "words.txt, line 2, column delta"),
        (f"{METRIC} --points bare.txt", 1, "header"),
        (f"{METRIC} --points twice.txt", 1, "both give f0"),
        (f"{METRIC} --points empty.txt", 1, "no rows"),
        (f"{METRIC} --points - --segments -", 2, "standard input"),
        (f"{METRIC} --weights negative.txt", 1, "negative.txt, line 2"),
        (f"{METRIC} --weights far.txt", 1, "start, end"),
        (f"{METRIC} --weights uneven.txt --statistic weighted", 2, "Drop --statistic"),
        (f"{METRIC} --shard 2/2", 2, "I from 0"),
        (f"{METRIC} --shard 0/2 -o part.csv", 2, "metadata"),
        (f"{METRIC} -o out.xlsx", 2, "extension"),
        (f"{METRIC} -o absent/out.h5", 1, "no folder absent"),
        (f"{METRIC} -o data.h5", 2, "also an input"),
        (f"{METRIC} --config typo.toml", 2, "Did you mean tseg?"),
        (f"{METRIC} --config value.toml", 2, "value.toml, key tseg"),
        (f"{METRIC} --config broken.toml", 2, "line 1"),
        (f"{METRIC} --config absent.toml", 1, "absent.toml"),
        ("weights data.h5", 2, "needs --alpha and --delta"),
        ("weights bands.h5 --sky-average", 2, "--f0 picks one"),
        ("weights data.h5 --sky-average -o w.npy", 2, "has none"),
        (MISMATCH, 2, "--offsets-file"),
        (f"{MISMATCH} --grid 5 --coords f0", 2, "two coordinates"),
        (f"{MISMATCH} --offsets-file offsets.txt --coords f0", 1, "offsets in f0,f1"),
        (f"mismatch data.h5 {POINT} --offsets-file offsets.txt", 2, "needs --cosi and --psi"),
        (f"{TEST} --range f0=2:1", 2, "backwards"),
        (f"{TEST} --range f0=1", 2, "LO:HI"),
        (f"{TEST} --range f0=1:2 --f0 1", 2, "Give one"),
        (f"{TEST},argp --ecc 0", 1, "singular in argp"),
        (f"{TEST} --signals 1000000 --offsets 1000000", 2, "limit"),
        ("volume-ratio f0.h5 f1.h5", 1, "different coordinates"),
        ("volume-ratio f0.h5 two.h5", 1, "do not pair up"),
        ("volume-ratio f0.h5 f0.h5 --tseg 1d", 2, "Drop --tseg"),
        ("volume-ratio f0.h5 data.h5", 1, "it is a cwmetric cache"),
        ("volume-ratio f0.h5 far.txt", 1, "holds no metrics"),
        ("volume-ratio f0.h5 broken.json", 1, "broken.json, line 2"),
        ("volume-ratio f0.h5 newer.json", 1, "newer cwmetric"),
        (f"{COUNT} --f0 100", 2, "--range"),
        (f"{COUNT} --all-sky --f0 100", 2, "--all-sky"),
        (f"{COUNT} --range f0=1:2 --range f1=0:1e-9 --coords f0", 2, "a range for f1"),
        (UNCERTAINTY, 2, "--snr or --h0"),
        (f"{UNCERTAINTY} --h0 1e-25", 2, "needs --cosi and --psi"),
        (f"{UNCERTAINTY} --snr 9 --nseg 2 --statistic weighted", 2, "weighted statistic"),
        (f"{UNCERTAINTY} --snr 9 --weights uneven.txt", 2, "uneven --weights"),
        (f"uncertainty quiet.h5 {POINT} --coords f0 --h0 1 --cosi 0 --psi 0", 1, "noise floor"),
        ("plot data.h5 -o out.jpg", 2, ".png"),
        ("plot far.txt -o out.png", 1, "no result"),
        ("merge f0.h5", 1, "not a shard"),
        ("metrics", 2, "No such command"),
    ],
)
def test_a_fault_is_named_and_leaves_no_file(run, tmp_path, line, status, words):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run(*shlex.split(line)).assert_refused(status, words)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
