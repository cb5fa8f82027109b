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

from jssp_torch._model.constraints import UNITS
from jssp_torch._model.instance import core
from jssp_torch._model.objectives import objectives_of, scale_of
from jssp_torch._model.ticks import to_units
from jssp_torch._model.timetable import Timetable

_FOLDER = Path(__file__).with_name("assets")


def _data(schedule: Timetable, details: Mapping[str, Any]) -> dict[str, Any]:
    """Times are in the user's units, as floats: exact enough to draw and to read."""
    shop, routes, constraints = schedule.shop, core(schedule.shop).routes, core(schedule.shop).constraints
    scale, start, work = (
        shop.scale,
        constraints.epoch.start,
        routes.duration[routes.first_option[:-1] + schedule.choices],
    )
    downtime: list[list[float]] = [[] for _ in routes.machine_labels]
    for machine, begin, end in constraints.downtime[constraints.downtime[:, 1] < 1.05 * schedule.makespan].tolist():
        downtime[machine] += begin / scale, end / scale
    names = objectives_of(constraints) if constraints.features() else ["makespan"]
    times = {"start": schedule.starts, "end": schedule.ends, "work": work, "setup": schedule.setups()}
    return {
        "values": {name: to_units(schedule.value(name), scale_of(name, routes)) for name in names},
        "objective": details.get("objective_name"),
        "unit": constraints.epoch.unit,
        "seconds": UNITS.get(constraints.epoch.unit or ""),
        # The shop's wall clock, shown alike in every time zone.
        "zero": start and start.replace(tzinfo=datetime.UTC).timestamp(),
        "machines": list(map(str, routes.machine_labels)),
        "jobs": [[str(job.job), *job[1:]] for job in schedule.jobs(to_units)],
        "first": routes.first.tolist(),
        "steps": routes.step_labels and list(map(str, routes.step_labels)),
        "families": [str(constraints.family_labels[f]) if f >= 0 else "" for f in constraints.family.tolist()]
        if constraints.family_labels
        else None,
        "machine": schedule.machines.tolist(),
        **{key: (ticks if scale == 1 else ticks / scale).tolist() for key, ticks in times.items()},
        "setupSpans": {operation: [begin / scale, end / scale] for operation, begin, end in schedule.setup_spans()},
        "downtime": downtime,
    }


def page_of(schedule: Timetable, details: Mapping[str, Any]) -> str:
    page, style, script = ((_FOLDER / f"plan.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js"))
    parts = {
        "title": html.escape(schedule.shop.name.encode(errors="replace").decode()),
        "style": style,
        "script": script,
        "hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # Without a "<", no label can end the element that holds it.
        "data": json.dumps(_data(schedule, details), separators=(",", ":")).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], page)
