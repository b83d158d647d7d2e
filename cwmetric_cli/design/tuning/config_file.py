"""The best set-up as a file for `--config`."""

import json
import math
import os
import tomllib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cwmetric_cli.design.tuning.trials import Problem, Trial
from cwmetric_cli.design.tuning.verdict import core_time
from cwmetric_cli.errors import UsageError
from cwmetric_cli.files import FilePath, atomic_output, check_writable

_FIRST_WORDS = "# The deepest set-up that cwmetric optimize found"
_OF_A_REGION = {"range", "alpha", "delta", "all-sky", "around", "f0"}


def check_config_path(path: FilePath, needs_a_list: bool) -> None:
    """Refuse now what could not be written, and a file of the user's that holds a region."""
    check_writable(path)
    if os.fspath(path) == "-":
        if needs_a_list:
            raise UsageError("--write-config may write a segment list beside its file. Name one.")
        return
    if not Path(path).is_file() or Path(path).stat().st_size > 1 << 20:
        return
    try:
        keys = tomllib.loads(Path(path).read_text("utf-8-sig"))
    except (ValueError, OSError):
        return
    if _OF_A_REGION & keys.keys():
        raise UsageError(
            f"{path} describes a region, which --write-config would replace. Choose another name."
        )


def write_config_file(path: FilePath, problem: Problem, best: Trial, weave: Trial | None) -> None:
    """`weave` is the best unweighted set-up, which is all that Weave can run, if it is not `best`.

    Segments that no `tseg` gives go in a list beside the file.
    """
    lines = [
        f"{_FIRST_WORDS}: {_outcome(best)}.",
        "# Pass it after the file that holds the region.",
    ]
    if problem.whole.given_weights is not None:
        lines.append("# It was found for the segments and weights of --weights. Pass those too.")
    lines += _lines(_set_up(best, problem, _list_path(path, "")))
    lines += _lines(_method(problem))
    criterion = {"false-alarm": problem.criterion.false_alarm}
    lines += [
        "",
        "[sensitivity]",
        *_lines(criterion | {"confidence": problem.criterion.confidence}),
    ]
    if weave:
        options = _set_up(weave, problem, _list_path(path, "-weave"))
        if best.spacing.coherent_mismatch:
            options.setdefault("coherent-mismatch", weave.spacing.max_mismatch)
        lines += ["", f"# Weave has only the unweighted statistic. Its best: {_outcome(weave)}."]
        lines += ["[weave-setup]", *_lines(options)]
    _write(path, lines)


def _set_up(trial: Trial, problem: Problem, segment_list: Path) -> dict[str, Any]:
    # --end goes by the SFTs' starts, so the data's own end could let in one more of them.
    options: dict[str, Any] = {"start": trial.start, "end": math.floor(trial.last_start) + 1}
    if problem.whole.given_weights is None:
        if trial.set_up.dropped or trial.set_up.tseg is None:
            edges = zip(trial.segments.start.tolist(), trial.segments.end.tolist(), strict=True)
            _write(segment_list, ["# start end", *(f"{a:.17g} {b:.17g}" for a, b in edges)])
            options["segments"] = str(segment_list)
        else:
            options["tseg"] = trial.tseg
        options["statistic"] = trial.set_up.statistic
    options["max-mismatch"] = trial.spacing.max_mismatch
    options["coherent-mismatch"] = trial.spacing.coherent_mismatch
    return {name: value for name, value in options.items() if value is not None}


def _method(problem: Problem) -> dict[str, Any]:
    """The other options that the counts, the cost and the loss depend on."""
    spacing = problem.budget.spacing
    options: dict[str, Any] = {"detectors": ",".join(problem.whole.sfts.detectors)}
    options |= {"kind": problem.kind, "model": problem.model, "lattice": spacing.lattice}
    if spacing.lattice == "random":
        options["coverage"] = spacing.coverage
    for flag, is_set in (
        ("single-grid", spacing.single_grid),
        ("sky-average", problem.whole.sky_average),
    ):
        if is_set:
            options[flag] = True
    prices = asdict(problem.budget.prices)
    return options | {name.replace("_", "-"): value for name, value in prices.items()}


def _outcome(trial: Trial) -> str:
    return f"h0 {trial.h0:.3g} at a cost of {core_time(trial.cost)}"


def _list_path(config: FilePath, mark: str) -> Path:
    return Path(config).resolve().with_name(f"{Path(config).stem}{mark}-segments.txt")


def _lines(options: Mapping[str, Any]) -> list[str]:
    whole = {n: int(v) for n, v in options.items() if isinstance(v, float) and v.is_integer()}
    plain = {**options, **whole}
    return [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in plain.items()]


def _write(path: FilePath, lines: list[str]) -> None:
    with atomic_output(path) as stream:
        stream.write(("\n".join(lines) + "\n").encode())
