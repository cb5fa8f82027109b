"""The progress bar of a solve."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from jssp_torch._model.instance import Instance
from jssp_torch._read.bundled import best_known
from jssp_torch._solver.clock import Clock, counting_pauses
from jssp_torch._solver.result import Progress
from jssp_torch._solver.settings import Settings

_TICK_SECONDS = 0.25
_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"


def gap(shop: Instance, makespan: float) -> str:
    """To the best-known makespan if there is one, else to the lower bound."""
    known = best_known(shop)
    reference = shop.lower_bound if known is None else known
    percent = 100 * (makespan / reference - 1) if reference else 0
    return f"gap {percent:.2f}% to {'lower bound' if known is None else 'best known'} {reference}"


def _best(settings: Settings, progress: Progress) -> str:
    if progress.objective is None:
        return f"best {progress.makespan}, {gap(settings.shop, progress.makespan)}"
    return f"best {settings.objective} {progress.objective}, makespan {progress.makespan}"


@contextmanager
def progress_bar(settings: Settings) -> Iterator[Callable[[Progress], None]]:
    """Gives a function to call after each generation. A thread moves the bar, because a generation can take long."""
    latest: list[tuple[Progress, Clock]] = []
    shop, seconds, generations = settings.shop, settings.time_limit, settings.generations
    finished, lock = threading.Event(), threading.Lock()
    bars: list[tqdm] = []

    def draw() -> None:
        with lock:
            # It appears only now, so that an error about the arguments is the only output.
            if not bars:
                bars.append(tqdm(total=1.0, desc=shop.name, bar_format=_FORMAT, leave=False, disable=None))
        bar = bars[0]
        progress, now = latest[0] if latest else (None, clock)
        by_generations = progress.generation / generations if progress and generations else 0
        by_evaluations = progress.evaluations / settings.evaluations if progress and settings.evaluations else 0
        bar.n = min(max(now() / seconds if seconds else 0, by_generations, by_evaluations), 1.0)
        if pauses.waiting and pauses.compiled:
            bar.set_postfix_str(f"compiling kernel {len(pauses.compiled)}, {pauses.compiled[-1].replace('_', ' ')}")
        else:
            bar.set_postfix_str(_best(settings, progress) if progress else "")

    def note(progress: Progress) -> None:
        first = not latest
        latest[:] = [(progress, Clock(pauses, progress.seconds))]
        if first:
            draw()

    def tick() -> None:
        while not finished.wait(_TICK_SECONDS):
            draw()

    with counting_pauses() as pauses:
        clock, ticker = Clock(pauses), threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield note
        finally:
            finished.set()
            ticker.join()
            for bar in bars:
                bar.close()
