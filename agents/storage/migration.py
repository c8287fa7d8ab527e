"""Brings what an earlier release stored up to date, as it is read.

A field that is newer than a model gets its default, which keeps the model's episodes.
"""

from collections.abc import Collection
from typing import Any

from agents.ranges import Ranges, over_sizes, ranges_of
from agents.storage.fit import trained_with
from agents.storage.provenance import trained_on
from noma_gym.config import FILE_FIELDS, Task
from noma_gym.problems import ProblemSimulator

_ANY_IF_ABSENT = ("demand_bps", "channel", *FILE_FIELDS)  # as after a mix of radios


def migrated_config(stored: dict[str, Any], shipped: Collection[str]) -> dict[str, Any]:
    """Of a run's ``config.json``. ``shipped`` names the pretrained agents."""
    if stored.get("kind") == ProblemSimulator.name:
        return stored
    defaults = Task().resolved()
    fields, settings = defaults | stored["scenario"], stored["settings"]
    files, past = stored["file_sha256"], stored.get("trained_on")
    if files.keys() & {"rx_power_file", "users_file"} and fields["points"] is None:
        fields["points"] = "all"  # a run that holds points back says so
    if past is None and ("from" not in settings or settings["from"] in shipped):
        past = trained_on(fields, files)  # since it has no other past
    usual_ranges = over_sizes if settings.get("mix") else ranges_of
    ranges = stored.get("ranges") or usual_ranges(fields, files)
    return stored | {
        "kind": stored.get("kind") or _kind_of(fields),
        "scenario": fields,
        "trained_on": past,
        "ranges": _with_newer_fields(ranges, defaults),
    }


def migrated_record(stored: dict[str, Any]) -> dict[str, Any]:
    """Of the record in a zip or an ONNX file. The earliest say nothing of their training."""
    record = dict(stored)
    if stored.get("kind") == ProblemSimulator.name:
        return record
    defaults = Task().resolved()
    if "trained_with" in stored:
        fields = defaults | stored["trained_with"]
        record["kind"] = stored.get("kind") or _kind_of(fields)
        record["trained_with"] = trained_with(record["kind"], fields)
    if stored.get("ranges"):
        record["ranges"] = _with_newer_fields(stored["ranges"], defaults)
    return record


def _kind_of(fields: dict[str, Any]) -> str:
    """Before it was stored, there were only these four."""
    if fields["n_subbands"] is None:
        return "Clustering" if fields["clustering"] == "agent" else "allocation"
    return "Pairing" if fields["clustering"] == "agent" else "Subbands"


def _with_newer_fields(ranges: Ranges, defaults: dict[str, Any]) -> Ranges:
    usual = ranges_of(defaults, {})
    return {name: x for name, x in usual.items() if name not in _ANY_IF_ABSENT} | ranges
