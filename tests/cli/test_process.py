"""The program as a process, in the conditions of a cluster job."""

import os
import pty
import resource
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from helpers import EXAMPLES, PROGRAM, ROOT

from cwmetric_cli import messages
from cwmetric_cli.parallel import allowed_threads

SKY = ["--alpha", "1", "--delta", "0.5"]
METRIC = ["--coords", "f0,f1", "--f0", "100", *SKY]
LONG = ["--target", "all-sky-binary", "--tseg", "0.1d", "--signals", "100", "--offsets", "5000"]
HEAVY = ("numpy", "numba", "astropy", "h5py", "scipy", "erfa", "rich", "matplotlib")
# Weights need no compiled code, so the tests of the kernel cache run the smallest kernel first.
SMALL_KERNEL = (
    "import numpy\n"
    "from cwmetric_cli.messages import set_verbosity; set_verbosity(False, False)\n"
    "from cwmetric_cli.kernels.running_median import band_psds\n"
    "band_psds(numpy.ones((9, 2), 'f4'), numpy.array([[2, 5]]), 1.0, 3)"
)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's process controls")


def after(prelude, *arguments):
    """The command that runs the program after some Python statements."""
    script = f"{prelude}\nfrom cwmetric_cli.commands.main import main\nmain()"
    return [sys.executable, "-c", script, *map(str, arguments)]


def finish(command, env=None, **settings):
    environment = os.environ | (env or {})
    return subprocess.run(command, capture_output=True, text=True, env=environment, **settings)


def imported_by(*arguments):
    report = f"import atexit, sys; atexit.register(lambda: print(*set({HEAVY}) & set(sys.modules)))"
    return set(finish(after(report, *arguments)).stdout.splitlines()[-1].split())


@pytest.mark.parametrize(
    "line",
    [
        "--help",
        "--version",
        "metric --help",
        "metric data.h5 --coords f7",
        "metric data.h5 --coords f0 --tseg 10d --alpha 12deg",
        "mismatch-test data.h5 --coords f0 --tseg 1d --nseg 3",
        "uncertainty data.h5 --coords f0 --f0 1 --alpha 1 --delta 1 --snr 9 --statistic weighted",
        "ingest-sfts",
    ],
)
def test_help_and_usage_errors_import_nothing_heavy(line):
    assert not imported_by(*line.split())


def test_a_metric_needs_no_astropy_and_no_plotting(cache):
    assert not imported_by("metric", cache, *METRIC) & {"astropy", "matplotlib", "rich"}


@pytest.mark.parametrize(
    "line",
    [
        "ingest-sfts {sfts} -o {folder}/sfts.h5",
        "weights {cache} --alpha 1 --delta 0.5",
        "mismatch-test {cache} --tseg 1d --target all-sky-binary --signals 1",
        "marginalization-test {cache}",
    ],
)
def test_cached_kernels_run_without_setting_up_the_compiler(cache, tmp_path, line):
    places = {"sfts": EXAMPLES / "sfts", "cache": cache, "folder": tmp_path}
    report = "import atexit, sys; atexit.register(lambda: print('scipy.linalg' in sys.modules))"
    call = after(report, *(word.format(**places) for word in line.split()))
    finish(call)  # compiles what is not yet cached
    later = finish(call)  # the compiler's set-up would import scipy.linalg
    assert (later.returncode, later.stdout.splitlines()[-1]) == (0, "False"), later.stderr


def test_no_socket_is_opened_even_years_past_the_leap_second_table(tmp_path):
    no_sockets = (
        "import os, sys\n"
        "sys.addaudithook(lambda event, _: event.startswith('socket.') and os._exit(99))"
    )
    (tmp_path / "H1.txt").write_text("2400000000 2400086400\n")
    data = tmp_path / "future.h5"
    for line in (
        ["ingest-sfts", tmp_path / "H1.txt", "--asd", "1e-23", "-o", data],
        ["metric", data, *METRIC, "--tref", "2056-01-25T00:00:00", "--model", "all"],
    ):
        process = finish(after(no_sockets, *line))
        assert process.returncode == 0 and "Warning" not in process.stderr, process.stderr


@linux_only
@pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to become another user")
@pytest.mark.parametrize("squatted", [False, True])
def test_a_user_who_can_write_no_install_and_no_home_gets_a_private_kernel_cache(
    cache, run, squatted
):
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        top.chmod(0o755)
        shutil.copytree(ROOT / "cwmetric_cli", top / "cwmetric_cli")
        shutil.copy(cache, top / "data.h5")
        (top / "data.h5").chmod(0o644)
        (top / "tmp").mkdir()
        (top / "tmp").chmod(0o1777)
        private = top / "tmp" / "cwmetric-65534"
        if squatted:
            private.mkdir()
            private.chmod(0o777)
        # Python itself may be installed where that user cannot look, so a first call loads it all.
        prelude = (
            "import os, h5py, erfa, numba, click, secrets, logging, concurrent.futures.thread\n"
            "import numpy.polynomial.legendre, numpy.char, numpy.rec, shlex, encodings.ascii\n"
            "numba.njit(lambda x: x.sum())(numpy.ones(2))\n"
            "os.setgroups([]); os.setgid(65534); os.setuid(65534)"
        )
        homes = {"HOME": "/nonexistent", "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
        call = after(f"{prelude}\n{SMALL_KERNEL}", "weights", "data.h5", *SKY)
        process = finish(call, homes | {"TMPDIR": str(top / "tmp")}, cwd=top)
        assert process.stdout == run("weights", cache, *SKY).stdout, process.stderr
        assert list((top / "tmp").iterdir()) == [private]
        if squatted:
            assert not list(private.iterdir()) and "no private folder" in process.stderr
        else:
            assert stat.S_IMODE(private.stat().st_mode) == 0o700 and list(private.rglob("*.nbc"))


@pytest.mark.slow
def test_eight_jobs_share_a_locked_cache_and_a_cold_kernel_cache(cache, run, tmp_path):
    import fcntl

    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "HDF5_USE_FILE_LOCKING": "TRUE"}
    call = after(SMALL_KERNEL, "weights", cache, *SKY)
    expected = run("weights", cache, *SKY).stdout
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with cache.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)  # any lock that HDF5 asked for would now fail
        jobs = [subprocess.Popen(call, env=environment, **pipes) for _ in range(8)]
        outputs, notes = zip(*(job.communicate() for job in jobs), strict=True)
    assert set(outputs) == {expected}, notes
    assert "Compiling" in "".join(notes)
    assert finish(call, environment).stderr == ""

    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert finish(call, environment).stdout == expected


@pytest.mark.slow
def test_the_run_that_compiles_the_kernels_gives_the_digits_of_later_runs(cache, tmp_path):
    call = [*PROGRAM, "mismatch-test", cache, "--tseg=1d", "--target=all-sky-binary", "--signals=2"]
    first, later = (finish(call, {"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in range(2))
    assert first.stderr.startswith("Compiling") and not later.stderr
    assert first.stdout == later.stdout


@pytest.mark.parametrize(
    ("omp", "slurm", "expected"),
    [("", "", 8), ("64", "", 8), ("4,2", "6", 4), ("x", "3", 3), ("0", "", 8)],
)
def test_threads_default_to_the_least_that_the_job_was_given(monkeypatch, omp, slurm, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert allowed_threads() == expected


@linux_only
@pytest.mark.parametrize(("cpus", "more"), [(1, []), (64, ["--threads", "1"])])
def test_one_allowed_cpu_or_thread_means_one_thread_blas_included(cache, cpus, more):
    prelude = (
        "import atexit, os, threading\n"
        f"os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:{cpus}])\n"
        "threading.Thread.start = None\n"
        "atexit.register(lambda: print(len(os.listdir('/proc/self/task'))))"
    )
    call = after(prelude, "mismatch-test", cache, "--coords", "f0", "--signals", "4", *more)
    process = finish(call, {"OMP_NUM_THREADS": "64", "OPENBLAS_NUM_THREADS": "64"})
    assert (process.returncode, process.stdout.splitlines()[-1]) == (0, "1"), process.stderr


def shell(line, **settings):
    return finish(["bash", "-c", line.replace("cwmetric ", " ".join([*PROGRAM, ""]))], **settings)


def test_caches_and_results_go_through_pipes(cache, run, tmp_path):
    run("metric", cache, *METRIC, "-o", tmp_path / "m.h5")
    for form in ("h5", "tsv"):
        process = shell(
            f"cwmetric ingest-sfts {EXAMPLES}/runs -o - | "
            f"cwmetric metric - {' '.join(METRIC)} --format {form} | "
            f"cwmetric volume-ratio - {tmp_path}/m.h5"
        )
        assert process.stdout.split()[-1:] == ["1"], process.stderr


def test_a_closed_pipe_ends_the_run_quietly(cache):
    process = shell(f"cwmetric info {cache} --sfts -q | head -n 2; echo ${{PIPESTATUS[0]}}")
    assert (process.stdout.splitlines()[2:], process.stderr) == (["141"], "")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("threads", [1, 2])
def test_a_signal_stops_a_long_run_and_leaves_no_file(cache, tmp_path, number, threads):
    prelude = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from cwmetric_cli import messages; messages.FIRST_LINE_DELAY = 0"
    )
    call = after(
        prelude, "mismatch-test", cache, *LONG, "--threads", threads, "-o", tmp_path / "o.h5"
    )
    with subprocess.Popen(call, stderr=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("Signals: ") for line in process.stderr)
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == -number
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_command_killed_while_it_writes_leaves_the_earlier_output_whole(cache, tmp_path, number):
    (tmp_path / "out.tsv").write_text("earlier")
    prelude = f"import os; os.fsync = lambda fd: os.kill(os.getpid(), {int(number)})"
    process = finish(after(prelude, "info", cache, "--sfts", "-o", tmp_path / "out.tsv"))
    assert process.returncode == -number
    assert (tmp_path / "out.tsv").read_text() == "earlier"
    assert number == signal.SIGKILL or len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("suffix", ["h5", "tsv", "json"])
def test_a_full_disk_leaves_the_earlier_output_whole(cache, tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    path.write_text("earlier")
    process = finish(
        [*PROGRAM, "info", cache, "--sfts", "-q", "-o", path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    )
    assert (process.returncode, process.stderr) == (
        1,
        f"Error: {path}: cannot write it: file too large.\n",
    )
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_off_a_terminal_progress_is_plain_lines(cache, run, monkeypatch):
    monkeypatch.setattr(messages, "FIRST_LINE_DELAY", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    call = ["mismatch-test", cache, "--coords", "f0", "--signals", "2", "--format", "table"]
    outcome = run(*call)
    assert "Signals: 1 of 2 (50%)" in outcome.stderr
    assert not set(outcome.stdout + outcome.stderr) & set("\x1b\r")
    assert not run(*call, "-q").stderr


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_a_bar_and_a_table_in_colour_unless_asked_not_to(cache, no_color):
    prelude = "from cwmetric_cli import messages; messages.BAR_DELAY = 0"
    call = after(prelude, "mismatch-test", cache, "--coords", "f0", "--signals", "4")
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm-256color", "NO_COLOR": no_color, "PYTHONUTF8": "1"}
    screen = b""
    with subprocess.Popen(call, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        try:
            while piece := os.read(ours, 4096):
                screen += piece
        except OSError:  # how Linux reports that the terminal has closed
            pass
    os.close(ours)
    assert b"Signals" in screen and "─────".encode() in screen and b"\t" not in screen
    assert (b"\x1b[3" in screen) != bool(no_color)
