"""A plan as figures, and as files."""

import hashlib
import json
import re
import shutil
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from uuid import uuid4

from gateway.errors import InputError
from gateway.files import write_whole
from gateway.fleet.planner.engines import Candidate, Plan
from gateway.fleet.planner.model import LAST

Document = dict[str, Any]


def summary(plan: Plan) -> Document:
    request, planned = plan.request, _watts(plan.chosen)
    return {
        "engine": request.engine.value,
        "seed": request.seed,
        "start": request.start.isoformat(),
        "end": request.end.isoformat(),
        "dwellings": len(plan.dwellings),
        "dwellings_curtailed": len({choice.dwelling for choice in plan.chosen}),
        "target_watts": request.target_watts,
        "planned_watts": planned,
        "shortfall_watts": round(max(request.target_watts - planned, 0), 3),
        "preferences_broken": sum(1 for choice in plan.chosen if choice.breaks),
        "capacity": _capacity(plan),
    }


def dwelling_plans(plan: Plan) -> list[Document]:
    """One for every dwelling, so that one which is left alone is told so."""
    chosen: dict[str, list[Candidate]] = {dwelling.name: [] for dwelling in plan.dwellings}
    for choice in plan.chosen:
        chosen[choice.dwelling].append(choice)
    times = {"start": plan.request.start.isoformat(), "end": plan.request.end.isoformat()}
    return [
        {"dwelling": name, **times, "watts": _watts(own), "curtail": list(map(_entry, own))}
        for name, own in chosen.items()
    ]


def whole_plan(plan: Plan) -> Document:
    return summary(plan) | {"plans": dwelling_plans(plan)}


def write_plan(plan: Plan, output: Path) -> None:
    try:
        if output.suffix.lower() == ".json" and not output.is_dir():
            write_whole(output, _json(whole_plan(plan)))
        else:
            _write_folder(plan, output)
    except OSError as error:
        raise InputError(f"{output}: cannot be written: {error.strerror}") from None


def _write_folder(plan: Plan, folder: Path) -> None:
    """The folder appears complete or not at all, and never mixes two plans."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is in use; name a new or empty folder, or a .json file")
    target = folder.resolve()
    draft = target.with_name(f".{uuid4().hex}.part")
    try:
        draft.mkdir()
        for own in dwelling_plans(plan):
            with (draft / _file_name(own["dwelling"])).open("x", encoding="utf-8") as file:
                file.write(_json(own))
        draft.replace(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _file_name(dwelling: str) -> str:
    """A name that had to be changed gains a digest, so that no two share a file."""
    safe = re.sub(r"[^a-z0-9]+", "-", dwelling.lower())[:60].strip("-")
    if safe == dwelling:
        return f"{safe}.json"
    digest = hashlib.sha256(dwelling.encode(errors="backslashreplace")).hexdigest()[:12]
    return f"{safe or 'dwelling'}_{digest}.json"


def _capacity(plan: Plan) -> list[Document]:
    offered, chosen = _by_kind(plan.candidates), _by_kind(plan.chosen)
    return [
        {
            "type": kind,
            "loads": len(own),
            "watts": _watts(own),
            "within_preferences_watts": _watts(c for c in own if not c.breaks),
            "planned_watts": _watts(chosen[kind]),
        }
        for kind, own in sorted(offered.items())
    ]


def _by_kind(candidates: Iterable[Candidate]) -> dict[str, list[Candidate]]:
    groups = defaultdict(list)
    for candidate in candidates:
        groups[candidate.load.kind].append(candidate)
    return groups


def _entry(choice: Candidate) -> Document:
    load = choice.load
    return {
        "type": load.kind,
        "subpanel": load.subpanel,
        "position": load.position,
        "watts": load.watts,
        "priority": None if load.priority == LAST else load.priority,
        "breaks": choice.breaks,
    }


def _watts(candidates: Iterable[Candidate]) -> float:
    return round(sum(candidate.load.watts for candidate in candidates), 3)


def _json(document: Document) -> str:
    return json.dumps(document, indent=2) + "\n"
