"""A sweep's overhead, its gain from a second worker, and its gain from running seeds together."""

from __future__ import annotations

import argparse
import tempfile
from typing import Any

import jssp_torch as jt
from common import checkout, header, ratio, row, seconds, speed_up_over

# A run of each takes a few tenths of a second.
GENERATIONS = {"three-row": 300, "cultural": 200, "multiparent": 30, "steady-state": 600, "lamarckian": 600}
GENERATIONS |= {"coevolution": 5, "ga": 200}


def sweep(plan: dict[str, Any], **options: Any) -> tuple[float, float]:
    """Wall seconds, and those spent inside runs."""
    with tempfile.TemporaryDirectory() as folder:
        taken = seconds(lambda: jt.sweep(plan, folder, threads=1, **options))
        return taken, sum(run["seconds"] for run in jt.load_sweep(folder))


def against(commit: str, turns: int) -> None:
    """Each algorithm with its defaults on ft10, on one thread."""
    header(f"speed-up over {commit}", "generations", "a sweep of 32 seeds, storing included", "a lone run")
    with checkout(commit) as old, checkout(None) as new:
        for algorithm, generations in GENERATIONS.items():
            plan = {"instances": "ft10", "seeds": 32, "generations": generations, "runs": [{"algorithm": algorithm}]}
            together = (
                f"with tempfile.TemporaryDirectory() as folder: jt.sweep({plan}, folder, threads=1, device='cpu')"
            )
            alone = (
                f"jt.solve(jt.load('ft10'), '{algorithm}', generations={generations}, seed=1, threads=1, device='cpu')"
            )
            cells = speed_up_over(old, new, together, turns), speed_up_over(old, new, alone, 5 * turns)
            row(f"`{algorithm}`", generations, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--against", metavar="COMMIT", help="instead, time each algorithm beside this commit's")
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()
    if options.against:
        against(options.against, options.turns)
        return
    device, shop = options.device, jt.load("ft10")
    header("", "measured")

    def one_by_one() -> None:
        for seed in range(32):
            jt.solve(shop, "ga", population=64, generations=50, seed=seed, threads=1, device=device)

    batch = {"instances": ["ft10"], "seeds": 32, "generations": 50, "runs": [{"algorithm": "ga", "population": 64}]}
    row("32 seeds of `ga` together, speed-up", ratio(one_by_one, lambda: sweep(batch, device=device))[1])

    short = {"instances": ["ft06"], "seeds": 1000, "generations": 1, "runs": [{"algorithm": "three-row"}]}
    taken, inside = sweep(short, device=device)
    row("overhead of each of 1,000 short runs, ms", taken - inside)

    long = {"instances": ["ta21"], "seeds": 20, "generations": 3, "runs": [{"algorithm": "memetic"}]}
    jt.solve(shop, generations=1)
    one, two = (sweep(long, workers=workers, device=device)[0] for workers in (1, 2))
    row(f"two workers over one ({one:.0f} s), start-up included", one / two)


if __name__ == "__main__":
    main()
