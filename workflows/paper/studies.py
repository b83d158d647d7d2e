"""The paper's two studies of one search, for each target.

For each, this is what these commands do:

    cwmetric mismatch-test CACHE [SEARCH] --target TARGET -o OUT/errors/NAME_TARGET.h5
    cwmetric volume-ratio CACHE [SEARCH] --target TARGET -o OUT/ratios/NAME_TARGET.h5

As commands, they would spend half their time starting up and summing the same data again.
"""

import argparse
from pathlib import Path

import cwmetric_cli as cw
from cwmetric_cli.parallel import tune_process


def main() -> None:
    parser = argparse.ArgumentParser(description="The paper's two studies of one search.")
    parser.add_argument("cache")
    parser.add_argument("out", type=Path)
    parser.add_argument("name")
    parser.add_argument("targets", nargs="+")
    parser.add_argument("--tseg")
    parser.add_argument("--statistic", default="unweighted")
    for count in ("--signals", "--offsets", "--threads"):
        parser.add_argument(count, type=int, required=True)
    given = parser.parse_args()

    tune_process()
    search = cw.Search(cw.read_cache(given.cache), tseg=given.tseg, statistic=given.statistic)
    for target in given.targets:
        file, signals, threads = f"{given.name}_{target}.h5", given.signals, given.threads
        errors = cw.mismatch_test(
            search, target=target, signals=signals, offsets=given.offsets, threads=threads
        )
        cw.write_result(errors, given.out / "errors" / file)
        ratios = cw.volume_ratio(search, target=target, signals=signals, threads=threads)
        cw.write_result(ratios, given.out / "ratios" / file)


if __name__ == "__main__":
    main()
