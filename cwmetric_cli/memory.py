"""How much memory the job was given."""

import os
import resource
from contextlib import suppress
from pathlib import Path


def allowed_memory() -> int:
    """In bytes: the least of the machine's, `ulimit`'s, and a batch system's control groups'."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    with suppress(OSError):
        group = Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip()
        for folder in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):  # "max" where there is no limit
                limits.append(int(("/sys/fs/cgroup" / folder / "memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)
