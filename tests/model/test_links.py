"""Workers and assemblies in the model."""

import pytest
import torch

import by_the_clock
import jssp_torch as jt
from helpers import CHAIR, FENCE, OBJECTIVES, changed, constrained_dict, constrained_shop, individuals, linked_features

SHOP = jt.Instance.from_dict(CHAIR)
BEST = [("Chair", "Bench", "Joiner", 7, 12), ("Frame", "Planer", "Joiner", 0, 5), ("Cover", "Table", "Sewer", 1, 7)]


def test_the_best_chair():
    schedule = jt.solve(SHOP, generations=2).schedule
    assert [(own.job, own.machine, own.worker, own.start, own.end) for own in schedule.operations] == BEST
    assert schedule.critical_path() == [2, 0] and SHOP.worker_labels == ("Joiner", "Sewer")
    assert len(schedule.operations[0]) == 5 and SHOP.alternatives.tolist() == [1, 1, 2]


def test_a_shop_is_written_in_the_oldest_format_that_holds_it():
    assert SHOP.to_dict() == CHAIR and jt.Instance.from_dict(FENCE | {"format": 2}).to_dict()["format"] == 1


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("jobs/1/operations/0/after", ["Chair"], "after: .*cycle.*'Frame' waits for 'Chair'"),
        ("jobs/1/operations/0/after", ["Frame"], "Frame.*cannot wait for itself"),
        ("jobs/0/operations/0/after", ["Frames"], r"Chair.*operations\[0\].*no job 'Frames'.*'Frame'"),
        ("jobs/0/operations/0/after", "Frame", "Chair.*after.*list"),
        ("jobs/0/operations/0/workers", ["Joyner"], "Chair.*no worker 'Joyner'.*'Joiner'"),
        ("jobs/0/operations/0/workers", [], "Chair.*empty"),
        ("jobs/0/operations/0/workers", ["Sewer", "Sewer"], "Chair.*'Sewer' is given twice"),
        ("workers/1/name", "Joiner", r"workers\[1\].*same name"),
        ("workers/0/downtime", [[3, 2]], "Joiner.*before it starts"),
        ("format", 1, '"format": 2'),
    ],
)
def test_bad_links_are_refused_by_name_and_place(path, value, message):
    with pytest.raises(jt.InputError, match=message):
        jt.Instance.from_dict(changed(CHAIR, path, value))


@pytest.mark.parametrize(
    ("kind", "row", "line"),
    [
        ("after", 0, ("Joiner", 6, 11)),
        ("worker", 0, ("Sewer", 7, 11)),
        ("worker", 2, ("", 1, 7)),
        ("overlap", 2, ("Joiner", 1, 7)),
        ("downtime", 2, ("Sewer", 0, 7)),
        ("duration", 0, ("Joiner", 7, 11)),
    ],
)
def test_verify_names_each_broken_link(kind, row, line):
    def violations(rows):
        return jt.verify(
            SHOP, [dict(zip(("job", "machine", "worker", "start", "end"), own, strict=True)) for own in rows]
        )

    assert not violations(BEST)
    found = violations([*BEST[:row], (*BEST[row][:2], *line), *BEST[row + 1 :]])
    assert [(own.kind, own.job) for own in found] == [(kind, BEST[row][0])]


def test_no_schedule_beats_a_bound():
    for seed in range(24):
        own = constrained_dict(seed, jobs=3, steps=2, machines=2, features=set(linked_features(seed)) - {"choice"})
        shop, ends = jt.Instance.from_dict(own), by_the_clock.all_job_ends(own)
        for name in OBJECTIVES:
            assert shop.lower_bound_of(name) <= min(by_the_clock.value(own, one, name) for one in ends), (seed, name)


def test_the_bound_knows_that_workers_are_few():
    jobs = [{"operations": [{"machines": {job: 5}, "workers": ["a", "b"]}]} for job in range(6)]
    assert jt.Instance.from_dict({"jobs": jobs, "workers": [{"name": "a"}, {"name": "b"}]}).lower_bound == 15


def test_workers_do_not_multiply_the_options():
    step = {"machines": dict.fromkeys(range(40), 3), "workers": list(range(30))}
    shop = jt.Instance.from_dict(
        {"jobs": [{"operations": [step] * 3}] * 20, "workers": [{"name": n} for n in range(30)]}
    )
    assert len(jt._model.instance.core(shop).flat.tables.machine) == 60 * 40
    assert jt.solve(shop, generations=1, steps=50, seed=1).schedule.makespan == 9


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_schedule_keeps_its_workers_in_a_file_and_in_a_chromosome(suffix, tmp_path):
    for seed in range(6):
        genes, choices = individuals(shop := constrained_shop(seed, features=linked_features(seed)), 1, seed)
        (schedule := jt.decode(shop, genes, choices=choices).schedule(0)).save(path := tmp_path / f"plan.{suffix}")
        assert jt.load_schedule(shop, path) == schedule
        again = jt.decode(shop, jt.encode(shop, schedule.starts), choices=schedule.choices)
        assert torch.equal(again.starts, schedule.starts)
