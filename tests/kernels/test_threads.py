import sys
import threading
from functools import partial

import pytest

from helpers import run_python
from jssp_kernels.cpu.threads import Crew, using_threads

AHEAD = """import sys, numpy as np
from functools import partial
from jssp_kernels.compiling import Pauses, pauses
from jssp_kernels.cpu.precompile import compiling_elsewhere
from jssp_kernels.cpu.threads import using_threads
import jssp_kernels.cpu.search.tabu, jssp_kernels.cpu.prove.disjunctive, jssp_kernels.cpu.breed.relaxation
assert "torch" not in sys.modules
from jssp_kernels.cpu.breed.likeness import rank_distances
sys.executable = sys.argv[1]
arguments = np.array([[0, 1]]), np.array([[[1, 0]]]), np.zeros((1, 1), int), 0, 1
pauses.set(Pauses())
with using_threads(2), compiling_elsewhere([partial(rank_distances, *arguments)]) as elsewhere:
    rank_distances(*arguments)
print(elsewhere, len(rank_distances.stats.cache_misses), arguments[2].item())"""


def test_results_come_in_the_tasks_order_and_end_with_a_decisive_one():
    later_done, cancelled = threading.Event(), threading.Event()
    tasks = [
        lambda: later_done.wait(60) and 0,
        lambda: later_done.set() or 1,
        lambda: 2,
        lambda: 3,
        lambda: cancelled.wait(60),
    ]
    with using_threads(2), Crew(cancelled.set, lambda result: result == 3) as crew:
        crew.add(tasks)
        assert crew.take(2) == [0, 1] and crew.take(3) == [2, 3]
    assert cancelled.is_set()


def test_a_tasks_error_reaches_the_caller_and_cancels_the_others():
    cancelled = threading.Event()
    with pytest.raises(ZeroDivisionError), using_threads(2), Crew(cancelled.set) as crew:
        crew.add([partial(cancelled.wait, 60), lambda: 1 / 0])
        crew.take(2)
    assert cancelled.is_set()


@pytest.mark.parametrize(("interpreter", "printed"), [(sys.executable, "True 0 2"), ("/missing/python", "False 1 2")])
def test_another_process_compiles_without_torch_or_else_this_one_does(tmp_path, interpreter, printed):
    assert run_python("-c", AHEAD, interpreter, NUMBA_CACHE_DIR=str(tmp_path)).strip() == printed
