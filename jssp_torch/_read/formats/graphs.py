"""A graph of operations as jobs: it is cut into chains wherever it forks or joins."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from jssp_torch._errors import InputError, naming
from jssp_torch._model.builder import RouteBuilder
from jssp_torch._model.constraints import Label
from jssp_torch._model.routes import Routes


def is_graph(header: list[Any], rows: list[list[Any]]) -> bool:
    """Whether three sizes stand over rows of two numbers, which are too many or too few to be jobs."""
    sized = len(header) == 3 and all(isinstance(size, int) and size > 0 for size in header)
    arcs = rows[: header[1]] if sized else []
    as_jobs = len(rows) == header[0] or (len(rows) == 2 * header[0] and all(len(row) == 2 for row in rows))
    return not as_jobs and 2 * sum(len(row) == 2 for row in arcs) > len(arcs)


def graph_routes(
    arcs: Iterable[tuple[str, list[int]]], options: Sequence[tuple[str, list[Any]]], machines: Iterable[Label]
) -> Routes:
    """Arcs and operations come with their places. A step's label is its operation's number."""
    earlier, later = ([dict[int, str]() for _ in options] for _ in range(2))
    for place, (source, target) in arcs:
        earlier[target][source] = later[source][target] = place
    follower = {
        own: next(iter(ends))
        for own, ends in enumerate(later)
        if len(ends) == 1 and len(earlier[next(iter(ends))]) == 1
    }
    chains = [[own] for own in sorted(set(range(len(options))) - set(follower.values()))]
    for chain in chains:
        while chain[-1] in follower:
            chain.append(follower[chain[-1]])
    job_of, builder = {own: job for job, chain in enumerate(chains) for own in chain}, RouteBuilder()
    for own in (own for own in follower if own not in job_of):
        raise InputError(f"{later[own][follower[own]]}: the arcs make a cycle through operation {own}")
    for job, chain in enumerate(chains):
        builder.add_job(job)
        for source, place in earlier[chain[0]].items():
            builder.constraints.links.add_link(builder.last_operation + 1, job_of[source], place)
        for place, alternatives in (options[own] for own in chain):
            with naming(place):
                builder.add_operation(alternatives)
    return builder.build(machines, [own for chain in chains for own in chain])
