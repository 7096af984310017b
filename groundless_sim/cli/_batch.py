"""The options that say where a batch of flights is flown."""

import click

jobs_option = click.option(
    "--jobs", type=click.IntRange(1, 1024), help="Processes.  [default: one a core]"
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Fly on the Dask cluster at this address."
)
