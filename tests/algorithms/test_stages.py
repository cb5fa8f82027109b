import pytest
import torch

import jssp_torch as jt
from jssp_kernels.cpu.threads import using_threads
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._memetic.stages import classic_stage, first_moment, moments, round_ends, settled


def stage_at(now, seconds=20, threads=2, population=None, steps=None):
    run = Context(jt.load("ta41"), torch.device("cpu"), None, seconds=seconds, clock=lambda: now)
    with using_threads(threads):
        return classic_stage(run, population, steps, next(moments(run, True)))


def test_a_run_turns_from_exploring_to_refining():
    early, late, overdue = stage_at(0), stage_at(20), stage_at(25)
    assert early.elites > late.elites == 4 and early.apart > late.apart == 0
    assert early.share > late.share > 0 and early.patience < late.patience and overdue == late


def test_more_time_or_more_threads_buy_more_elites_and_longer_searches():
    usual, longer, wider = stage_at(0), stage_at(0, seconds=20, threads=4), stage_at(0, 10, threads=8)
    assert longer == wider and longer.elites > usual.elites and longer.patience > usual.patience
    assert stage_at(20, threads=12).children == 24


@pytest.mark.parametrize("seconds", [1e-9, 1, 1e300])
def test_any_time_limit_gives_usable_sizes(seconds):
    stage = stage_at(0, seconds)
    assert 4 <= stage.elites <= 256 and 1 <= stage.patience <= stage.steps < 2**30


def test_the_users_sizes_hold_throughout():
    assert {stage_at(now, population=7, steps=90)[:4] for now in (0, 10, 20)} == {(7, 7, 90, 90)}


def test_without_a_time_limit_rounds_double_and_ignore_the_threads():
    run, sizes = Context(jt.load("ta41"), torch.device("cpu"), None), []
    for run.generation in range(211):
        with using_threads(1 + run.generation % 5):
            sizes.append(classic_stage(run, None, None, list(moments(run, False))[-1]).elites)
    assert [at for at in range(1, 211) if sizes[at] > sizes[at - 1]] == [30, 90, 210]
    assert max(sizes) <= classic_stage(run, None, None, first_moment(run)).elites


def test_a_long_limit_begins_with_shorter_rounds_that_each_refine():
    assert stage_at(14.9, 120).elites == 4 < stage_at(0, 120).elites < stage_at(15, 120).elites
    limits = {20: [20], 120: [15, 120], 3200: [6.25, 50, 400, 3200]}
    for seconds, ends in limits.items():
        assert round_ends(Context(jt.load("ta41"), torch.device("cpu"), None, seconds=seconds)) == ends


@pytest.mark.parametrize(
    ("name", "gained_at", "end"), [("ft06", 0.01, 0.6), ("ft06", 0.3, 2.5), ("ft10", 0.3, 2.5), ("ft10", 1, 10)]
)
def test_with_no_budget_a_small_shop_ends_after_a_round_without_a_gain(name, gained_at, end):
    run = Context(jt.load(name), torch.device("cpu"), None, seconds=10, open_ended=True, gained_at=gained_at)
    run.clock = lambda: end - 0.01
    assert not settled(run)
    run.clock = lambda: end
    assert settled(run)
    run.open_ended = False
    assert not settled(run)
