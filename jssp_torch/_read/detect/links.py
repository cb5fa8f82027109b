"""The columns of workers and skills, and those that link jobs. Only the whole file confirms them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

from jssp_torch._read.apply.assemblies import FIRSTS, job_and_step
from jssp_torch._read.apply.book import body
from jssp_torch._read.apply.records import folded
from jssp_torch._read.detect.columns import JOB_ROLES, Columns, candidates, is_length, mostly
from jssp_torch._read.detect.sides import find_days
from jssp_torch._read.detect.words import meaning, names_only, role_of
from jssp_torch._read.sources.machine_lists import names_listed
from jssp_torch._read.sources.vocabulary import says


def _named(columns: Columns, kind: str, *also: str) -> list[str]:
    return [name for name in columns.free() if names_only(name, kind, *also) and columns.table.filled(name)]


def _names_in(columns: Columns, name: str) -> set[str]:
    return {folded(own) for cell in columns.table.filled(name) for own in (cell, *names_listed(cell))}


def detect_workers(columns: Columns, work: Sequence[Columns]) -> bool:
    """`work` are the tables of operations, of which one must ask for a worker or a skill."""
    spec, asking = columns.spec, [(own, name) for own in work for name in own.table.columns]
    wanted = set[str]().union(*(_names_in(own, name) for own, name in asking if _is_about_staff(own, name)))
    keys = spec.columns.get("worker") or _named(columns, "worker")
    keys += columns.spare("name") if meaning(spec.name).kinds & {"worker", "skill", "unmodelled"} else []
    if not keys or not wanted or candidates(columns.table.columns, *JOB_ROLES):
        return False
    spec.columns["worker"] = [
        max(keys, key=lambda key: (len(_names_in(columns, key) & wanted), "name" in meaning(key).kinds))
    ]
    columns.table = body(columns.table, spec)
    found = {"skill": _named(columns, "skill", "worker"), "shifts": columns.spare("shifts")[:1]}
    found["has_skill"] = [name for name in columns.free() if folded(name) in wanted and name not in found["skill"]]
    spec.columns = {role: names for role, names in found.items() if names} | spec.columns
    if columns.spare("start") and columns.spare("end"):
        spec.columns = {"from": columns.spare("start")[:1], "to": columns.spare("end")[:1]} | spec.columns
        find_days(columns, "days")
    columns.known |= set(keys)
    return True


def _is_about_staff(columns: Columns, name: str) -> bool:
    named = name in (columns.spec.column("worker"), columns.spec.column("skill"))
    return named or names_only(name, "worker") or names_only(name, "skill", "worker")


def _holds_workers(columns: Columns, name: str, listed: Collection[str]) -> bool:
    """Numbers may count the workers, and "yes" only says that one is needed."""
    if _names_in(columns, name) & set(listed):
        return True
    numbered = "id" in meaning(name).phrases or "code" in meaning(name).phrases
    is_flag = mostly(columns.table, name, lambda words: says("yes", words) or says("no", words))
    return not is_flag and (numbered or not mostly(columns.table, name, is_length))


def find_staff(work: Sequence[Columns], tables: Sequence[Columns]) -> None:
    """`tables` list the workers."""
    listed = {folded(name) for own in tables for name in own.table.filled(own.spec.columns["worker"][0])}
    skilled = any(own.spec.columns.keys() & {"skill", "has_skill"} for own in tables)
    for own in (own for own in work if "workers" not in own.reading.ignore):
        components = [name for name in own.spec.columns.get("component", ()) if names_only(name, "worker")]
        workers = [name for name in (*components, *_named(own, "worker")) if _holds_workers(own, name, listed)]
        found = {"worker": workers[:1], "skill": _named(own, "skill", "worker")[:skilled]}
        own.spec.columns |= {role: names for role, names in found.items() if names and role not in own.spec.columns}
        for name in (*_named(own, "worker"), *_named(own, "skill", "worker")):
            is_skill = names_only(name, "skill", "worker")
            own.causes[name] = (
                "no table gives the workers' skills"
                if is_skill
                else "it is not clear that it names one worker for the step; if so, give --columns worker=NAME"
            )


def _steps_of(columns: Columns, after: str) -> tuple[str | None, set[str]]:
    """The column whose values the names under `after` are, and those values."""
    wanted = _names_in(columns, after)
    wanted |= {step for name in wanted for _, step in job_and_step(name)}
    names = [name for name in columns.table.columns if role_of(name) in ("step", "task", "name") and name != after]
    values = {name: set(map(folded, columns.table.filled(name))) for name in names}
    best = max(names, key=lambda name: (len(values[name] & wanted), name == columns.spec.column("step")), default=None)
    return best, values[best] if best else set()


def _names_elsewhere(columns: Columns, after: str, steps: str, jobs_of: Callable[[], list[str]]) -> bool:
    """Whether some row names a step that only another job has."""
    own = set(zip(jobs := jobs_of(), map(folded, columns.table.texts(steps)), strict=True))
    every = {step for _, step in own} - {""}
    named = (
        (job, folded(name))
        for job, cell in zip(jobs, columns.table.texts(after), strict=True)
        for name in names_listed(cell)
    )
    return any(name in every and (job, name) not in own for job, name in named)


def _find_after(columns: Columns, jobs: Collection[str], jobs_of: Callable[[], list[str]]) -> None:
    spec = columns.spec
    for name in spec.columns.get("after") or [own for own in columns.spare("predecessor") if own not in columns.known]:
        names, (steps, labels) = (
            _names_in(columns, name),
            _steps_of(columns, name) if spec.part == "operations" else (None, set[str]()),
        )
        single = {own for own in names if len(names_listed(own)) == 1} - set(FIRSTS)
        says_jobs = bool(meaning(name).kinds & {"job", "order"})
        as_jobs = bool(single) and single <= set(jobs) and (says_jobs or not single <= labels)
        others = any(own in jobs or any(job in jobs for job, _ in job_and_step(own)) for own in names - labels)
        if "after" in spec.columns or as_jobs or others or (steps and _names_elsewhere(columns, name, steps, jobs_of)):
            spec.columns["after"], spec.after_jobs = [name], as_jobs and bool(single & labels)
            if steps and steps != spec.column("step") and not as_jobs:
                spec.columns.setdefault("step_id", [steps])
            return
        columns.causes[name] = "it names no other job, and makes no chain of a job's own steps"


def find_links(columns: Columns, jobs: Collection[str], jobs_of: Callable[[], list[str]]) -> None:
    """`jobs` are the names of all jobs and products, and `jobs_of` gives each row's job."""
    if "after" in columns.reading.ignore:
        return
    for name in _named(columns, "parent", *JOB_ROLES, "material"):
        if _names_in(columns, name) & set(jobs):
            columns.spec.columns.setdefault("parent", [name])
        else:
            columns.causes[name] = "it names no job of the shop"
    _find_after(columns, jobs, jobs_of)
