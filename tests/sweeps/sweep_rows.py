"""A sweep's rows without their times, so that two attempts can be compared."""

import pandas as pd

import mpi_cache


def answers(path="results/job.h5"):
    return pd.DataFrame(mpi_cache.load(path)).filter(regex="^(?!seconds)").to_dict("records")
