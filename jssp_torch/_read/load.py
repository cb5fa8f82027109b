"""Opening an instance, and picking one of several."""

from __future__ import annotations

import datetime
import difflib
import gc
import logging
import os
from collections.abc import Iterable, Iterator
from collections.abc import Mapping as AnyDict
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from jssp_torch._errors import InputError, check_choice, listed, shown
from jssp_torch._model.instance import Instance, Origin, core
from jssp_torch._read.bundled import catalogue, load_bundled
from jssp_torch._read.formats.blocks import with_lists
from jssp_torch._read.mapping import ALL_ROLES, FLAGS, Mapping, read_mapping
from jssp_torch._read.mapping_text import as_toml
from jssp_torch._read.opening import Opener
from jssp_torch._read.reading import FEATURES, Entry, Reading, features_in

log = logging.getLogger("jssp_torch.read")


def _pick(entries: list[Entry], wanted: str | None, path: Path) -> int:
    proper = [index for index, entry in enumerate(entries) if not entry.aside] or list(range(len(entries)))
    if wanted is None and len(proper) == 1:
        return proper[0]
    if wanted is not None:
        named = [i for i, entry in enumerate(entries) if (entry.name or "").casefold() == wanted.casefold() != ""]
        if len(named) == 1:
            return named[0]
        if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= len(entries):
            return int(wanted) - 1
    names = [entry.name for entry in entries if entry.name]
    ways = f"{path.name}::N, with N from 1 to {len(entries)}" + (
        f", or {path.name}::NAME: {listed(names, 300)}" if names else ""
    )
    found = f"it holds {len(entries)} instances" if wanted is None else f"no single instance {shown(wanted)}"
    raise InputError(f"{found}; pick one with {ways}")


@contextmanager
def _without_collections() -> Iterator[None]:
    """Reading makes millions of objects and hardly a cycle, so the collector would take a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collections()
def _read(path: Path, wanted: str | None, reading: Reading, mapping: Mapping | None) -> Instance:
    entries = Opener(reading, mapping, wanted is not None).entries(path)
    wanted = None if mapping and len(entries) == 1 else wanted
    entry, stem = entries[index := _pick(entries, wanted, path)], path.resolve().name if path.is_dir() else path.stem
    if wanted is None and (others := [shown(other.name) for other in entries if other is not entry]):
        reading.warn(f"{listed(others)} is taken for an example or an old result; {path.name}::NAME reads it")
    alone = len(entries) == 1 or wanted is None
    return Instance(entry.build(), entry.title or (stem if alone else entry.name or f"{stem}::{index + 1}"))


def _parted(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    """The path, and which of its instances is wanted."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected an instance's name or a path, not {shown(source)}")
    path, marked, wanted = (name := os.fspath(source)).rpartition("::")
    return (path, wanted) if marked and not os.path.exists(name) else (name, None)


def _reading(name: str, mapping: Any, ignore: Any, columns: Any, **said: Any) -> tuple[Reading, Mapping | None]:
    given = None if mapping is None else read_mapping(mapping)
    flags = dict(given.flags) if given else {}
    ignored = features_in(ignore) | features_in(flags.pop("ignore", ()))
    reading = Reading(name, columns or {}, ignore=ignored, **flags | {k: v for k, v in said.items() if v is not None})
    with reading.explaining():
        for role in reading.columns:
            check_choice("column role", role, ALL_ROLES)
    return reading, given


@_without_collections()
def mapping_of(source: str, **said: Any) -> tuple[str, str | None]:
    """The TOML of the mapping by which `load` reads a file; and if the file is refused so far, why."""
    name, wanted = _parted(source)
    reading, given = _reading(name, **said)
    with reading.explaining():
        entries = Opener(reading, given, wanted is not None).entries(path := Path(name).absolute())
        entry = entries[_pick(entries, wanted, path)] if wanted else min(entries, key=lambda entry: entry.aside)
        if entry.mapping is None:
            raise InputError("it is in a format that needs no mapping")
        mapping, refusal = entry.mapping(), None
    try:
        entry.build()
    except InputError as error:
        refusal = str(error)
    mapping.flags = {flag: value for flag in FLAGS if (value := getattr(reading, flag)) is not None}
    mapping.flags |= {"ignore": sorted(reading.ignore)} if reading.ignore else {}
    return as_toml(mapping, path.name, refusal), refusal


def load(
    source: str | os.PathLike[str],
    *,
    mapping: str | os.PathLike[str] | AnyDict[str, Any] | None = None,
    columns: AnyDict[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    ignore: str | Iterable[str] = (),
    unit: str | None = None,
    start: str | datetime.date | None = None,
    shifts: str | None = None,
    date_order: str | None = None,
    per_piece: bool | None = None,
    priority: str | None = None,
    same_step: str | None = None,
) -> Instance:
    """A bundled instance by name, or a file or folder in any known format; `FILE::NAME` or `::N` picks one of many.

    `mapping` says how to read its tables, in place of guessing: a file from `jssp-torch convert FILE shop.toml`, or the
    same as a dict. The other keywords overrule it. `columns` maps roles, such as job or due, to headers. `ignore` names
    what to leave out, such as "due,setup" or "all". `unit` is that of the durations, `start` the date of time 0, and
    `shifts` the working hours, as "Mon-Fri 06:00-22:00". The others settle what a file leaves open: `encoding`;
    `decimal`, point or comma; `date_order`, dmy or mdy; `per_piece`, whether quantities multiply durations; `priority`,
    weight or rank; `same_step`, alternatives or operations. Raises InputError, naming the file, place and cause.
    """
    name, wanted = _parted(source)
    bundled = isinstance(source, str) and source.lower() in catalogue() and not os.path.isfile(name)
    said = {"unit": unit, "start": start, "shifts": shifts, "date_order": date_order, "same_step": same_step}
    reading, given = _reading(
        name,
        mapping,
        ignore,
        columns,
        encoding=encoding,
        decimal=decimal,
        per_piece=per_piece,
        priority=priority,
        **said,
    )
    with reading.explaining():
        if bundled:
            return Instance(with_lists(core(load_bundled(name.lower())).routes, {}, reading), name.lower())
        if not os.path.exists(name):
            close = difflib.get_close_matches(name.lower(), catalogue(), 3)
            advice = f"did you mean {listed(close)}?" if close else "`jssp-torch instances` lists the bundled ones"
            raise InputError(f"no such file or bundled instance; {advice}")
        shop = _read(path := Path(name).absolute(), wanted, reading, given)

    def again(**changes: Any) -> Instance | None:
        with suppress(InputError):
            other = _read(path, wanted, replace(reading, quiet=True, **changes), given)
            core(other).origin = None if "ignore" in changes else core(shop).origin
            return other
        return None

    core(shop).origin = Origin(
        [feature for feature in FEATURES if feature in reading.found],
        lambda features: again(ignore=reading.ignore | set(features)),
        reading.files,
        reading.understood,
        list(reading.said),
        lambda moment: again(reach=moment),
    )
    for line in reading.understood:
        log.info("%s: %s", shop.name, line)
    return shop
