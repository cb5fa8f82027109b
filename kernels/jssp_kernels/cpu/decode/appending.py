"""A partial schedule of a constrained shop, and appending an operation to it.

The schedule is one row of words, as `network.Layout` describes. A step that takes `links` beside the network does so
because Numba drops the code for None only where that is an argument.
"""

from __future__ import annotations

from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.cpu.timing import Work, calendars_of, joint_calendar, place, work_from
from jssp_kernels.network import NOBODY, Links, Network
from jssp_kernels.tables import Array, Tables


@step
def ready_word(shop: Tables, job: int) -> int:
    return index(len(shop.first)) + index(job)


@step
def _origin_word(shop: Tables, job: int) -> int:
    return index(2 * len(shop.first)) + index(job)


@step
def free_word(shop: Tables, machine: int) -> int:
    return index(3 * len(shop.first)) + index(machine)


@step
def row_word(shop: Tables, machine: int) -> int:
    return free_word(shop, machine) + index(len(shop.slots) - 1)


@step
def worker_word(shop: Tables, worker: int) -> int:
    return row_word(shop, worker) + index(len(shop.slots) - 1)


@step
def _gate_word(shop: Tables, links: Links, operation: int) -> int:
    return worker_word(shop, links.calendar.shape[1] + 2 * signed(links.gate[index(operation)]))


@step
def crew_of(links: Links | None, operation: int) -> tuple[int, int]:
    """Where its members begin, and how many they are."""
    if links is None:
        return signed(0), signed(1)
    low = signed(links.first_member[links.crew[index(operation)]])
    return low, signed(links.first_member[index(links.crew[index(operation)] + 1)]) - low


@step
def seated(shop: Tables, links: Links | None, operation: int, option: int, seat: int) -> int:
    """The worker who has a seat in the operation's crew."""
    if links is None:
        return signed(NOBODY)
    low, size = crew_of(links, operation)
    return signed(links.member[index(low + min(seat, size - 1))]) if shop.duration[index(option)] else NOBODY


@step
def option_count(shop: Tables, operation: int) -> int:
    return signed(shop.first_option[index(operation + 1)]) - signed(shop.first_option[index(operation)])


@step
def resources_of(shop: Tables, links: Links | None, operation: int, choice: int) -> tuple[int, int]:
    """The option and worker of a choice, kept among the operation's own whatever it says."""
    low, count, own = signed(shop.first_option[index(operation)]), option_count(shop, operation), max(signed(choice), 0)
    if links is None:
        return index(low + min(own, count - 1)), signed(NOBODY)
    return index(low + own % count), seated(shop, links, operation, low + own % count, own // count)


@step
def choice_of(shop: Tables, operation: int, option: int, seat: int) -> int:
    return signed(option) - signed(shop.first_option[index(operation)]) + option_count(shop, operation) * seat


@step
def chosen(shop: Tables, links: Links | None, choices: Array | None, row: int, operation: int) -> tuple[int, int]:
    if choices is None:
        return index(operation), seated(shop, links, operation, operation, signed(0))
    return resources_of(shop, links, operation, choices[index(row), index(operation)])


@step
def work_of(shop: Tables, network: Network, operation: int, option: int, worker: int) -> Work:
    machine, whole = shop.machine[index(option)], network.whole[index(operation)] != 0
    own = signed(network.calendar[machine])
    return Work(signed(shop.duration[index(option)]), whole, joint_calendar(network.links, machine, worker, own), own)


@step
def is_open(shop: Tables, links: Links | None, words: Array, operation: int) -> bool:
    """Whether all operations of other jobs that it waits for are placed."""
    if links is None:
        return True
    return bool(words[_gate_word(shop, links, operation) + index(1)] <= 0)


@step
def _opens(shop: Tables, links: Links | None, words: Array, operation: int, ready: int) -> int:
    if links is None:
        return ready
    return max(ready, signed(words[_gate_word(shop, links, operation)]))


@step
def _with_worker(shop: Tables, links: Links | None, words: Array, worker: int, ready: int) -> int:
    if links is None:
        return ready
    return max(ready, signed(words[worker_word(shop, worker)]))


@step
def arrival(shop: Tables, network: Network, words: Array, operation: int, machine: int) -> int:
    """The soonest start on a machine that the operation's arcs allow."""
    job = shop.job[index(operation)]
    lag = network.machine_lag[index(words[_origin_word(shop, job)] + network.site[index(machine)])]
    return _opens(shop, network.links, words, operation, signed(words[ready_word(shop, job)] + lag))


@step
def setup_before(shop: Tables, network: Network, words: Array, option: int) -> int:
    row = words[row_word(shop, shop.machine[index(option)])]
    return signed(network.setup[index(row + network.column[index(option)])])


@step
def appended(shop: Tables, network: Network, words: Array, operation: int, option: int, worker: int) -> tuple[int, int]:
    """Start and end behind all that its machine and worker have so far."""
    machine, work = shop.machine[index(option)], work_of(shop, network, operation, option, worker)
    arrives = _with_worker(shop, network.links, words, worker, arrival(shop, network, words, operation, machine))
    free = signed(words[free_word(shop, machine)])
    return place(calendars_of(network), work, arrives, free, setup_before(shop, network, words, option))


@step
def appended_soonest(shop: Tables, network: Network, words: Array, operation: int, option: int) -> tuple[int, int, int]:
    """As `appended`, and the seat of the worker with whom it ends soonest. Of several, that is the one who fell free
    last, which leaves the longer gaps to other operations."""
    ready, end = appended(shop, network, words, operation, option, signed(NOBODY))
    start, best, latest, calendars = ready, 0, -1, calendars_of(network)
    for seat in range(crew_of(network.links, operation)[1]):
        worker = seated(shop, network.links, operation, option, seat)
        free, work = (
            _with_worker(shop, network.links, words, worker, signed(0)),
            work_of(shop, network, operation, option, worker),
        )
        own = (
            work_from(calendars, work.calendar, max(ready, free), work.duration, work.whole) if worker else (start, end)
        )
        if (seat == 0) | (own[1] < end) | ((own[1] == end) & (free > latest)):
            (start, end), best, latest = own, seat, free
    return start, end, best


@step
def _pass_on(shop: Tables, links: Links | None, words: Array, operation: int, worker: int, end: int) -> None:
    if links is None:
        return
    words[worker_word(shop, worker)] = end if worker else 0
    for arc in range(links.first_arc[index(operation)], links.first_arc[index(operation + 1)]):
        gate = _gate_word(shop, links, links.target[arc])
        words[gate] = max(words[gate], end + links.lag[arc])
        words[gate + index(1)] -= 1


@step
def enter(shop: Tables, network: Network, words: Array, operation: int, option: int, worker: int, end: int) -> None:
    """Note that an operation is placed."""
    job, machine = shop.job[index(operation)], shop.machine[index(option)]
    words[ready_word(shop, job)] = end + network.lag[index(operation)]
    if shop.duration[index(option)]:
        words[_origin_word(shop, job)] = network.origin[machine]
    words[free_word(shop, machine)], words[row_word(shop, machine)] = end, network.row[index(option)]
    _pass_on(shop, network.links, words, operation, worker, end)


@step
def note_job_ends(shop: Tables, words: Array, job_ends: Array) -> int:
    """Returns the makespan."""
    latest = 0
    for job in range(len(job_ends)):
        job_ends[job] = words[ready_word(shop, job)]
        latest = max(latest, job_ends[job])
    return latest
