"""Writes the config that repeats a study or a single run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import tomli_w

from trackkit.data.history import Stage
from trackkit.errors import TrackkitError
from trackkit.study.config import Config

_REPEATED_KEYS = {"filter": "filters", "analyzer": "analyzers"}


def _without_none(value: Any) -> Any:
    """TOML has no null; a key that is left out means the same."""
    if isinstance(value, Mapping):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list | tuple) else value


def portable_config(config: Config, folder: Path) -> str:
    """The config with absolute inputs, so that it runs from anywhere and writes beside itself."""

    def absolute(paths: str | Sequence[str]) -> str | list[str]:
        return str(folder / Path(paths).expanduser()) if isinstance(paths, str) else [str(absolute(p)) for p in paths]

    def anchored(section: Mapping[str, Any]) -> dict[str, Any]:
        paths = section.keys() & {"input", "truth", "mask", "cells", "channels", "layout", "reuse"}
        return {**section, **{key: absolute(section[key]) for key in paths}}

    sections = {key: [anchored(section) for section in getattr(config, key)] for key in ("datasets", "methods")}
    return tomli_w.dumps(_without_none({**attrs.asdict(config), "output": Path(config.output).name, **sections}))


def config_of_history(history: Sequence[Stage], output: str, stand_in: str | None = None) -> str:
    """The config for the stages since a file was last read or simulated. If none was, its input is `stand_in`."""
    start = max((index for index, stage in enumerate(history) if stage.role in ("format", "simulator")), default=None)
    if start is None and stand_in is None:
        raise TrackkitError("This run began with data in memory, so no config can repeat it.")
    origin, stages = (None, history) if start is None else (history[start], history[start + 1 :])
    dataset: dict[str, Any] = {}
    method: dict[str, Any] = {"name": "repeat"}
    if origin is None:
        dataset["input"] = stand_in
    elif origin.role == "format":
        dataset |= {"input": origin.learned["input"]["path"], "format": {"name": origin.name, **origin.parameters}}
    else:
        dataset |= {"simulator": {"name": origin.name, **origin.parameters}, "seeds": [origin.learned["seed"]]}
        dataset["movie"] = origin.result is None
    for stage in stages:
        choice = {"name": stage.name, **stage.parameters}
        if stage.role == "input":
            every = dataset.get("every", 1) * stage.parameters.get("every", 1)
            dataset |= {**_without_none(stage.parameters), "every": every}
        elif stage.role in _REPEATED_KEYS:
            method.setdefault(_REPEATED_KEYS[stage.role], []).append(choice)
        elif stage.role != "evaluator":
            method[stage.role.replace("-", "_")] = choice
    if not method.keys() & {"linker", "detector"}:
        method["keep_tracks"] = True
    return tomli_w.dumps(_without_none({"output": output, "datasets": [dataset], "methods": [method]}))
