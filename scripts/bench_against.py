"""The working tree's kernels and search beside those of a commit, on one thread, so that a loss of speed is seen."""

from __future__ import annotations

import argparse

from common import checkout, header, row, speed_up_over

DECODERS = ("semi-active", "active", "giffler-thompson", "non-delay", "full-active")
SEEDED = "generator=torch.Generator().manual_seed(1)"
SHOPS = {
    "ta21": "jt.load('ta21')",
    "ta21 with waits and downtime": (
        "jt.Instance.from_dict({'jobs': [{'operations': [{'machines': {m: t}, 'wait': 3} for m, t in job]}"
        " for job in jt.load('ta21').to_jobs()], 'machines': [{'name': 0, 'downtime': [[300, 400], [900, 990]]}]})"
    ),
}
WORKS = {
    **{f"`makespan`, {decoder}": f"jt.makespan(shop, genes, '{decoder}')" for decoder in DECODERS},
    "`decode`, semi-active": "jt.decode(shop, genes)",
    "`makespan` on one row": "for _ in range(200): jt.makespan(shop, one)",
    "`jox`": f"jt.operators.jox(shop, genes, genes.flip(0), {SEEDED})",
    "`lox`": f"jt.operators.lox(shop, genes, genes.flip(0), {SEEDED})",
    "tabu search": f"jt.improve(shop, genes[:4], steps=2000, {SEEDED})",
}

# The host's share of a generation on a GPU: Warp's launches, on the CPU, of kernels that have next to nothing to do.
ON_WARP = "from jssp_torch._batch import backends; backends.AUTO['cpu'] = 'warp'; shop = jt.load('ft06')"
HOST_WORK = "jt.solve(shop, 'ga', population=4, generations=300, seed=1, device='cpu', threads=1)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--turns", type=int, default=21)
    options, columns = parser.parse_args(), []
    with checkout(options.commit) as old, checkout(None) as new:
        for shop in SHOPS.values():
            for run in (old, new):
                run(f"shop = {shop}; genes = jt.random_population(shop, 1024, {SEEDED}); one = genes[:1]")
            columns.append([speed_up_over(old, new, line, options.turns) for line in WORKS.values()])
        for run in (old, new):
            run(ON_WARP)
        host = speed_up_over(old, new, HOST_WORK, options.turns)
    header(f"speed-up over {options.commit}", *SHOPS)
    for cells in zip(WORKS, *columns, strict=True):
        row(*cells)
    print(f"\nThe host's work for a `ga` generation on Warp's kernels, without graphs: {host:.2f} times as fast")


if __name__ == "__main__":
    main()
