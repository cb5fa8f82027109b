import pytest
import torch

import jssp_torch as jt
from helpers import (
    DECODERS,
    all_chromosomes,
    assert_backends_agree,
    awkward_shop,
    brute_force,
    individuals,
    run_python,
    seeded,
)
from jssp_torch import encodings


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize(("flexible", "unit"), [(False, 1), (True, 1), (False, 2**40)])
def test_numba_equals_the_definition(decoder, flexible, unit):
    for seed in range(12):
        assert_backends_agree(awkward_shop(seed, jobs=1 + seed, flexible=flexible, unit=unit), 1 + 7 * seed, decoder)


@pytest.mark.parametrize("decoder", DECODERS)
def test_numba_equals_the_definition_with_many_jobs(decoder):
    """Machines then hold several vectors of gaps, and non-delay uses its event tree."""
    assert_backends_agree(awkward_shop(1, jobs=160, machines=3, steps=2), 17, decoder)


def test_the_vector_kernels_are_right_on_a_cpu_without_vector_extensions():
    code = (
        "from helpers import *\n"
        "for d in ('active', 'giffler-thompson'): assert_backends_agree(awkward_shop(3, jobs=40), 19, d)\n"
        "import numba; print(numba.config.CPU_NAME)"
    )
    assert run_python("-c", code, NUMBA_CPU_NAME="generic").strip() == "generic"


@pytest.mark.parametrize("decoder", ["active", "giffler-thompson", "non-delay", "full-active"])
def test_active_schedules_allow_no_left_shift(decoder):
    for seed in range(15):
        shop = awkward_shop(seed)
        operations = jt.decode(shop, individuals(shop, 1, seed)[0], decoder).schedule(0).operations
        for number, own in enumerate(operations):
            ready, length = operations[number - 1].end if own.step else 0, own.end - own.start
            others = [o for o in operations if o is not own and o.machine == own.machine and o.end > o.start]
            for start in range(ready, own.start):
                assert length and any(start < o.end and o.start < start + length for o in others)


@pytest.mark.parametrize("decoder", ["semi-active", "active", "giffler-thompson", "full-active"])
def test_some_chromosome_decodes_to_the_optimum(decoder):
    for seed in range(15):
        shop = awkward_shop(seed, jobs=3, machines=3, steps=3 if seed % 3 else 2)
        assert jt.makespan(shop, all_chromosomes(shop), decoder).min() == brute_force(shop)


def test_each_decoder_improves_on_the_one_that_it_extends():
    shop = jt.load("ft10")
    genes, _ = individuals(shop, 50)
    semi, active, full = (jt.makespan(shop, genes, decoder) for decoder in ("semi-active", "active", "full-active"))
    assert (semi >= active).all() and (active >= full).all() and semi.sum() > active.sum() > full.sum()


def test_a_zero_duration_neither_waits_for_nor_blocks_its_machine():
    shop = jt.Instance.from_jobs([[(0, 10)], [(1, 3), (0, 0), (1, 2)]])
    for decoder in DECODERS:
        assert jt.decode(shop, torch.tensor([0, 1, 1, 1]), decoder).starts.tolist() == [0, 0, 3, 3]


@pytest.mark.parametrize("dtype", [torch.uint8, torch.int8, torch.int32, torch.int64, torch.uint16, torch.uint64])
def test_any_integer_type_strides_and_batch_shape_are_accepted(dtype):
    shop = jt.load("ft06")
    genes, _ = individuals(shop, (2, 3, 4))
    strided = genes.to(dtype).permute(3, 0, 1, 2).contiguous().permute(1, 2, 3, 0)
    assert torch.equal(jt.makespan(shop, strided), jt.makespan(shop, genes))
    assert jt.makespan(shop, strided[0, 0, 0]).shape == ()
    assert jt.makespan(shop, strided[:, :0]).shape == (2, 0, 4)


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("gene", [-1, 6, 30_000, None])
def test_a_wrong_chromosome_is_named_by_its_row(backend, decoder, gene):
    shop = jt.load("ft06")
    genes, _ = individuals(shop, 20)
    genes[13, 5] = (genes[13, 5] + 1) % 6 if gene is None else gene
    for function in (jt.makespan, jt.decode):
        with pytest.raises(ValueError, match="row 13: " + ("job . occurs" if gene is None else f"{gene} is not a job")):
            function(shop, genes, decoder, backend)


def test_a_wide_gene_does_not_wrap_round_into_a_job():
    shop = jt.load("ft06")
    genes = shop.jobs[None].clone()
    genes[0, 0] += 2**32
    with pytest.raises(ValueError, match="not a job"):
        jt.makespan(shop, genes)


@pytest.mark.parametrize("decoder", DECODERS)
def test_garbage_stays_in_bounds_when_checks_are_off(decoder):
    shop = awkward_shop(2, flexible=True)
    sound, choices = individuals(shop, 40)
    wanted = jt.makespan(shop, sound, decoder, choices=choices)
    genes = torch.randint(-3, 9, sound.shape, generator=seeded(), dtype=torch.int16)
    genes[1], genes[::2], choices[1::2] = shop.num_jobs - 1, sound[::2], 999
    with jt.unchecked():
        for backend in ("numba", "torch"):
            assert torch.equal(jt.makespan(shop, genes, decoder, backend, choices=choices)[::2], wanted[::2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda shop, genes: jt.makespan(shop, genes.float()), "must hold integers"),
        (lambda shop, genes: jt.makespan(shop, genes[:, 1:]), r"shape \[..., 36\]"),
        (lambda shop, genes: jt.makespan(shop, genes.numpy()), "torch tensor"),
        (lambda shop, genes: jt.makespan(shop, genes, "lazy"), "choose from semi-active"),
        (lambda shop, genes: jt.makespan(shop, genes, backend="jax"), "choose from auto"),
        (lambda shop, genes: jt.makespan("ft06", genes), "expected an Instance"),
        (lambda shop, genes: jt.makespan(shop, genes, choices=genes * 0 + 1), "operation 0 has alternatives 0 to 0"),
        (lambda shop, genes: jt.makespan(s := awkward_shop(0, flexible=True), s.jobs), "pass choices"),
    ],
)
def test_wrong_arguments_are_explained(call, message):
    shop = jt.load("ft06")
    with pytest.raises(jt.InputError, match=message):
        call(shop, individuals(shop, 2)[0])


def test_threads_and_chunks_change_nothing(monkeypatch):
    from jssp_kernels.cpu.threads import using_threads
    from jssp_kernels.reference import decoders

    shop = jt.load("ft06")
    genes, _ = individuals(shop, 9001)
    for decoder in DECODERS:
        with using_threads(1):
            wanted = jt.makespan(shop, genes, decoder)
        with using_threads(3):
            assert torch.equal(jt.makespan(shop, genes, decoder), wanted)
    monkeypatch.setattr(decoders, "working_memory", lambda device: 20_000)
    assert torch.equal(jt.decode(shop, genes[:20], backend="torch").starts, jt.decode(shop, genes[:20]).starts)


@pytest.mark.parametrize("decoder", DECODERS)
def test_every_write_back_gives_the_schedule_again(decoder):
    for seed in range(10):
        shop = awkward_shop(seed)
        starts = jt.decode(shop, individuals(shop, 9)[0], decoder).starts
        assert torch.equal(jt.decode(shop, jt.encode(shop, starts)).starts, starts)
        assert torch.equal(encodings.decode_keys(shop, encodings.to_keys(shop, starts), "semi-active").starts, starts)


@pytest.mark.parametrize("dtype", [torch.int8, torch.int32, torch.int64, torch.float16, torch.float32, torch.float64])
def test_keys_pick_the_lowest_of_the_next_operations(dtype):
    shop = awkward_shop(4)
    keys = torch.randint(-5, 5, (20, shop.num_operations), generator=seeded())
    for row, starts in zip(keys.tolist(), encodings.decode_keys(shop, keys.to(dtype)).starts, strict=True):
        queues = [[key for key, j in zip(row, shop.jobs, strict=True) if j == job] for job in range(shop.num_jobs)]
        genes = []
        while any(queues):
            genes.append(min((queue[0], job) for job, queue in enumerate(queues) if queue)[1])
            queues[genes[-1]].pop(0)
        assert torch.equal(jt.decode(shop, torch.tensor(genes), "active").starts, starts)


def test_zhou_and_wangs_preference_lists():
    shop = jt.Instance.from_jobs([[(0, 3), (1, 3), (2, 2)], [(0, 1), (2, 5), (1, 3)], [(1, 3), (0, 2), (2, 3)]])
    lists = torch.tensor([[2, 3, 1], [1, 3, 2], [2, 1, 3]]) - 1
    for backend in ("torch", "numba"):
        batch = encodings.decode_preferences(shop, lists, backend)
        assert batch.makespan == 14
        written_back = encodings.to_preferences(shop, batch.starts)
        assert (written_back + 1).tolist() == [[2, 3, 1], [3, 1, 2], [2, 3, 1]]
        assert torch.equal(encodings.decode_preferences(shop, written_back, backend).starts, batch.starts)
    with pytest.raises(jt.InputError, match="not a permutation"):
        encodings.decode_preferences(shop, lists * 0)


def test_a_batch_gives_ends_for_an_objective():
    shop = jt.Instance.from_jobs([[[(0, 3), (1, 7)], (1, 2)], [(1, 4)]])
    batch = jt.decode(shop, torch.tensor([[0, 1, 0]] * 2), choices=torch.tensor([[0, 0, 0], [1, 0, 0]]))
    assert batch.job_ends.tolist() == [[6, 4], [13, 11]]


@pytest.mark.parametrize("flexible", [False, True])
def test_gaps_that_are_too_old_for_a_machines_vector_are_still_filled(flexible):
    for seed in range(2):
        assert_backends_agree(awkward_shop(seed, jobs=12, machines=3, steps=60, flexible=flexible), 6, "active")


@pytest.mark.parametrize("dtype", [torch.int32, torch.int64, torch.float32, torch.float64])
def test_keys_of_any_size_and_sign_are_ordered_as_the_definition_does(dtype):
    from jssp_kernels.cpu.breed import operators
    from jssp_kernels.reference import operators as definition
    from jssp_torch._model.instance import core

    limits = torch.finfo(dtype) if dtype.is_floating_point else torch.iinfo(dtype)
    odd = [-0.0, torch.inf, -torch.inf, 1e-40, -1e-40] if dtype.is_floating_point else [limits.min + 1]
    values = torch.tensor([limits.min, limits.max, -7, -1, 0, 1, 2, *odd], dtype=dtype)
    flat = core(awkward_shop(2, jobs=9, steps=40)).flat
    keys = values[torch.randint(len(values), (30, flat.operations), generator=seeded())]
    assert torch.equal(operators.key_sequence(flat, keys), definition.key_sequence(flat, keys))
