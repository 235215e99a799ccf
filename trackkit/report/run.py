"""What the page of a single run says."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from trackkit.components.registry import registry
from trackkit.data.calibration import Calibration
from trackkit.data.description import describe_data
from trackkit.data.lineage import Lineage
from trackkit.data.tracks import Tracks, points_of
from trackkit.errors import TrackkitError
from trackkit.report import charts
from trackkit.report.backdrop import backdrop_for
from trackkit.report.divisions import division_facts
from trackkit.report.viewer import link_probabilities, viewer_data
from trackkit.store.values import to_json
from trackkit.study.results import Store, run_records

_MAX_VALUE_LENGTH = 300


def run_facts(store: Store, run: int, movie: Path | None, movie_settings: Mapping[str, Any] | None) -> dict[str, Any]:
    data = store.tracks(run)
    backdrop = backdrop_for(data, store.path.parent, movie, movie_settings)
    facts = describe_data(data)
    for stage in facts["stages"]:
        units = _units(stage, points_of(data).calibration)
        stage["parameters"] = _with_units(stage["parameters"], units)
        stage["input"] = stage["learned"].pop("input", None) if stage["role"] in ("format", "input") else None
        learned = _with_units(stage["learned"], units)
        stage["learned"] = {name: text for name, text in learned.items() if len(text) <= _MAX_VALUE_LENGTH}
    probabilities = link_probabilities(data)
    cells = Lineage.of(data) if isinstance(data, Tracks) and facts["splits"] else None
    pictures = _distributions(data) if isinstance(data, Tracks) and len(data) else []
    if isinstance(data, Tracks) and len(data.steps()):
        pictures.append(charts.over_time(data, probabilities))
    return {
        "record": run_records(store)[run],
        "run": run if len(store) > 1 else None,
        "facts": facts,
        "backdrop": backdrop,
        "has_probabilities": bool(np.isfinite(probabilities).any()),
        "divisions": cells and division_facts(cells),
        "charts": [charts.trees(cells), *pictures] if cells and cells.daughters.any() else pictures,
        **({"viewer": viewer_data(data, backdrop)} if len(points_of(data)) else {}),
    }


def _units(stage: Mapping[str, Any], calibration: Calibration) -> dict[str, str]:
    """Those that the component declares. An estimate is named after its parameter."""
    if stage["role"] == "input":
        return {"pixel_size": "µm", "z_step": "µm", "frame_interval": "s"}
    try:
        fields = attrs.fields(registry().find(stage["role"], stage["name"]).load())
    except TrackkitError:  # Its plugin is not installed here.
        return {}
    actual = {"length": calibration.length_unit, "time": calibration.time_unit}
    return {
        field.name: re.sub(r"\b(length|time)", lambda word: actual[word[0]] or word[0], field.metadata.get("unit", ""))
        for field in fields
    }


def _with_units(values: Mapping[str, Any], units: Mapping[str, str]) -> dict[str, str]:
    return {
        name: to_json(value) + f" {units[name]}" if units.get(name) and value is not None else to_json(value)
        for name, value in values.items()
    }


def _distributions(tracks: Tracks) -> list[charts.Chart]:
    points, steps = tracks.detections, tracks.steps()
    pictures = [charts.histogram(tracks.lengths, "Track lengths", "points in a track", "tracks", "points")]
    steps = steps[points.frame[steps + 1] - points.frame[steps] == 1]
    if len(steps):
        lengths = np.linalg.norm(points.position[steps + 1] - points.position[steps], axis=1)
        unit = f" ({points.calibration.length_unit})" if points.calibration.length_unit else ""
        pictures.append(
            charts.histogram(
                lengths,
                "Step lengths",
                f"distance from one frame to the next{unit}",
                "steps",
                points.calibration.length_unit,
            )
        )
    return pictures
