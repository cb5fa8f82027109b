"""Why a job ends when it does."""

import jssp_torch as jt
from helpers import CHAIR, FENCE, awkward_shop, constrained_dict, individuals, linked_features

NOTHING = dict.fromkeys(("work", "setup", "queue", "downtime", "wait", "transport"), 0)


def test_where_the_time_went():
    gate, rail = jt.Schedule(jt.Instance.from_dict(FENCE), [1, 8, 10], [0, 0, 0]).jobs
    assert (gate.earliest_end, gate.longest_queue, len(gate)) == (11, None, 6)
    assert gate.time_spent == NOTHING | {"work": 7, "wait": 2, "transport": 1}
    assert (rail.earliest_end, rail.longest_queue) == (5, "Cutter")
    assert rail.time_spent == NOTHING | {"work": 5, "setup": 3, "queue": 5, "downtime": 2}


def test_waiting_for_parts_or_for_a_worker_is_queueing():
    chair, frame, _ = jt.Schedule(jt.Instance.from_dict(CHAIR), [13, 6, 0], [0, 0, 0]).jobs
    assert chair.time_spent == NOTHING | {"work": 4, "queue": 13} and chair.earliest_end == 11
    assert frame.time_spent == NOTHING | {"work": 5, "queue": 6, "downtime": 1, "wait": 1}


def test_the_parts_add_up_and_no_job_ends_before_its_earliest_end():
    for seed in range(60):
        features = linked_features(seed) if seed % 2 else None
        shop = jt.Instance.from_dict(constrained_dict(seed, features=features)) if seed % 5 else awkward_shop(seed)
        genes, choices = individuals(shop, 1, seed)
        for job in jt.decode(shop, genes, choices=choices).schedule(0).jobs:
            assert sum(job.time_spent.values()) == job.end - job.release and min(job.time_spent.values()) >= 0
            assert job.earliest_end <= job.end and (job.longest_queue is None) == (job.time_spent["queue"] == 0)


def test_the_earliest_end_is_the_optimum_of_the_job_alone():
    for seed in range(30):
        own = constrained_dict(seed, jobs=1, steps=4, features=set(linked_features(3 * seed)) - {"after"})
        result = jt.solve(jt.Instance.from_dict(own), generations=3, seed=1)
        genes, choices = individuals(shop := result.schedule.instance, 1, seed)
        assert jt.decode(shop, genes, choices=choices).schedule(0).jobs[0].earliest_end == result.schedule.makespan
