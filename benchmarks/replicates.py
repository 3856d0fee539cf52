"""Running a study's replicates here, or on the Dask cluster that `--scheduler ADDRESS` names."""

import argparse

from perla_dash.runs.dask_chains import connect


def replicate(function, cases):
    """`function` of each case. Each case carries its seed, so the place makes no difference."""
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--scheduler")
    address = parser.parse_known_args()[0].scheduler
    if address is None:
        return [function(case) for case in cases]
    with connect(address) as cluster:
        return cluster.map(function, cases)
