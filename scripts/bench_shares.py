"""How the default solver's time divides between tabu search and everything else."""

from __future__ import annotations

import cProfile
import pstats

import jssp_torch as jt
from common import header, row

if __name__ == "__main__":
    header("instance", "tabu search, %", "batched work and the loop, %")
    for name in ("ft10", "ta41", "dmu71"):
        jt.solve(shop := jt.load(name), generations=1)
        with cProfile.Profile() as profile:
            result = jt.solve(shop, time_limit=5, seed=1)
        share = 100 * pstats.Stats(profile).get_stats_profile().func_profiles["over_tasks"].cumtime / result.seconds
        row(name, round(share), round(100 - share))
