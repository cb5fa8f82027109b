"""A plan as one HTML page that needs no network. The user's labels reach it only as JSON, and are shown as text."""

from __future__ import annotations

import base64
import datetime
import hashlib
import html
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jssp_torch._model.constraints import UNITS, Array
from jssp_torch._model.delays import jobs_of
from jssp_torch._model.instance import core
from jssp_torch._model.loads import loads_of
from jssp_torch._model.objectives import objectives_of, scale_of
from jssp_torch._model.ticks import to_units
from jssp_torch._model.timetable import Timetable
from jssp_torch._write import wording

_FOLDER = Path(__file__).with_name("assets")
_ASSETS = "plan.html", "plan.css", "data.js", "chart.js", "tables.js", "actions.js"
_MOST_NAMED = 200


def _spans(table: Array, count: int, times: Timetable) -> list[list[float]]:
    """Each machine's or worker's downtime, as its ends in a row."""
    spans: list[list[float]] = [[] for _ in range(count)]
    for holder, begin, end in table[table[:, 1] < 1.05 * times.makespan].tolist():
        spans[holder] += begin / times.shop.scale, end / times.shop.scale
    return spans


def _data(times: Timetable, details: Mapping[str, Any]) -> dict[str, Any]:
    """Times are in the user's units, as floats: exact enough to draw and to read."""
    shop, routes, own = times.shop, core(times.shop).routes, core(times.shop).constraints
    scale, start, changes = shop.scale, own.epoch.start, details.get("changes")
    names = objectives_of(own) if own.features() else ["makespan"]
    columns = {"start": times.starts, "end": times.ends, "work": times.work, "setup": times.setups()}
    families = [str(own.family_labels[family]) if family >= 0 else "" for family in own.family.tolist()]
    return {
        "values": {name: to_units(times.value(name), scale_of(name, routes)) for name in names},
        "objective": details.get("objective_name"),
        "unit": own.epoch.unit,
        "seconds": UNITS.get(own.epoch.unit or ""),
        # The shop's wall clock, shown alike in every time zone.
        "zero": start and start.replace(tzinfo=datetime.UTC).timestamp(),
        "now": times.now / scale,
        "machines": list(map(str, routes.machine_labels)),
        "workers": list(map(str, own.worker_labels)),
        "jobs": [
            [str(job.job), *job[1:], job.earliest_end, job.time_spent, job.longest_queue]
            for job in jobs_of(times, to_units)
        ],
        "dueDays": sorted(routes.paperwork.due_days),
        "paperwork": routes.paperwork.columns,
        "first": routes.first.tolist(),
        "steps": routes.step_labels and list(map(str, routes.step_labels)),
        "families": families if own.family_labels else None,
        "machine": times.machines.tolist(),
        "worker": times.workers.tolist() if own.staffed else None,
        "status": None if times.status is None else times.status_names(),
        "parts": wording.awaited(times),
        **{key: (ticks if scale == 1 else ticks / scale).tolist() for key, ticks in columns.items()},
        "setupSpans": {operation: [begin / scale, end / scale] for operation, begin, end in times.setup_spans()},
        "downtime": _spans(own.downtime, shop.num_machines, times)
        + _spans(own.absences, len(own.worker_labels), times),
        "loads": [[*(ticks / scale for ticks in load[1:4]), load.share] for load in loads_of(times)],
        "changes": changes and [*wording.change_lines(shop, changes, _MOST_NAMED)],
        "moved": wording.moved_operations(shop, changes) if changes else [],
        "warnings": wording.warnings_of(shop, details),
        "read": wording.described(shop),
    }


def page_of(schedule: Timetable, details: Mapping[str, Any]) -> str:
    page, style, *scripts = ((_FOLDER / name).read_text(encoding="utf-8") for name in _ASSETS)
    script = "\n".join(scripts)
    parts = {
        "title": html.escape(schedule.shop.name.encode(errors="replace").decode()),
        "style": style,
        "script": script,
        "hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # Without a "<", no label can end the element that holds it.
        "data": json.dumps(_data(schedule, details), separators=(",", ":")).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], page)
