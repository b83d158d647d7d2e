import subprocess
import sys


def test_the_jobs_memory_is_no_more_than_its_ulimit():
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))\n"
        "from cwmetric_cli.memory import allowed_memory; print(allowed_memory())"
    )
    assert int(subprocess.check_output([sys.executable, "-c", program])) == 2**29
