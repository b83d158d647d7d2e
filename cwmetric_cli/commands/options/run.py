"""The options that share out the work: --threads and --shard."""

import click

from cwmetric_cli.cli.framework import Parsed, option
from cwmetric_cli.parallel import allowed_threads
from cwmetric_cli.studies.sharding import parse_shard

threads_option = option(
    "Run",
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    default=allowed_threads,
    help="By default the least of the CPU affinity, OMP_NUM_THREADS and SLURM_CPUS_PER_TASK.",
)

shard_option = option(
    "Run",
    "--shard",
    type=Parsed("I/N", parse_shard),
    help="Do only part I of N, counting from 0. The merge command joins the parts.",
)
