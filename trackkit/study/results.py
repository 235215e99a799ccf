"""Reads a store: the table of runs, and any run's tracks and analyses."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from trackkit.data.detections import Detections
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError, unknown_name
from trackkit.messages import reporter
from trackkit.pipeline.method import STEP_ROLES
from trackkit.store.file import open_store
from trackkit.store.runs import read_run
from trackkit.store.values import read_table, to_json
from trackkit.study.config import located
from trackkit.study.repeating import config_of_history

if TYPE_CHECKING:
    import pandas as pd


class Store:
    """A store on disk, of a study or of a single run. A run is addressed by its row in `results()`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        with located(self.path):
            if not self.path.is_file():
                is_unfinished = self.path.with_name(self.path.name + ".journal").exists()
                raise TrackkitError(
                    "Its study has not finished: run it again to carry on."
                    if is_unfinished
                    else "There is no such file."
                )
            with open_store(self.path) as file:
                self._runs = [RunRecord(group, self.path.stem) for group in _run_groups(file)]

    def __len__(self) -> int:
        return len(self._runs)

    def __repr__(self) -> str:
        return f"<Store {self.path}: {len(self)} runs>"

    def results(self) -> "pd.DataFrame":
        """One row a run: `dataset`, `method`, grid values, `seed`, `status`, `seconds`, scores, and `error`."""
        import pandas as pd

        parts = [
            [{**run.labels, "method": run.method} for run in self._runs],
            [run.dataset_grid | run.method_grid for run in self._runs],
            [{} if run.seed is None else {"seed": run.seed} for run in self._runs],
            [{"status": "failed" if run.error else "ok", "seconds": run.seconds} for run in self._runs],
            [run.scores for run in self._runs],
            [{"error": run.error} for run in self._runs],
        ]
        table = pd.concat([pd.DataFrame(part, index=range(len(self))) for part in parts], axis=1)
        return table.astype({"seed": "Int64"}) if "seed" in table else table

    def ranking(self, score: str | None = None) -> "pd.DataFrame":
        """Each method at each point of its grid, best mean `score` first; by default the first score."""
        table, names = self.results(), list(dict.fromkeys(name for run in self._runs for name in run.scores))
        if score is not None and score not in names:
            raise unknown_name("score", score, names)
        score = score or next(iter(names), None)
        table = table.assign(method=[run.variant for run in self._runs], failed=table["status"] != "ok")
        columns = {"runs": ("failed", "size"), "failed": ("failed", "sum"), "seconds": ("seconds", "median")}
        ranking = table.groupby("method", sort=False).agg(**({score: (score, "mean")} if score else {}), **columns)
        if score is not None:
            ranking = ranking.sort_values(score, ascending=is_better_when_low(score), kind="stable")
        return ranking.reset_index()

    def tracks(self, run: int = 0) -> Detections | Tracks:
        """A run's result, with every stage in its `history`."""
        if not 0 <= run < len(self):
            raise TrackkitError(f"{self.path} has no run {run}: its runs are 0 to {len(self) - 1}.")
        if self._runs[run].error:
            raise TrackkitError(f"Run {run} of {self.path} failed: {self._runs[run].error}")
        with located(self.path), open_store(self.path) as file:
            return read_run(file[self._runs[run].group])

    def analysis(self, analyzer: str) -> "pd.DataFrame":
        """An analyzer's tables from all runs, one below the other, each row with its `run`, `dataset` and `method`."""
        import pandas as pd

        tables = []
        units: dict[str, str] = {}
        with located(self.path), open_store(self.path) as file:
            for number, run in enumerate(self._runs):
                for table in (read_table(file[place]) for name, place in run.analyses if name == analyzer):
                    labels = {"run": number, **run.labels, "method": run.variant, **run.dataset_grid}
                    facts = file[run.group]["result"].attrs
                    table = table.assign(length_unit=facts["length_unit"], time_unit=facts["time_unit"])
                    tables.append(pd.concat([pd.DataFrame(labels, table.index), table], axis=1))
                    units.setdefault(f"{facts['length_unit']} and {facts['time_unit']}", run.dataset)
        if len(units) > 1:
            examples = "; ".join(f"'{dataset}' is in {unit}" for unit, dataset in units.items())
            reporter().warn(f"These rows are not all in the same units: {examples}.")
        if not tables:
            raise unknown_name(
                "analysis in this store", analyzer, {name for run in self._runs for name, _ in run.analyses}
            )
        return pd.concat(tables, ignore_index=True)

    def config(self) -> str:
        """The TOML that repeats the work in this store."""
        with located(self.path), open_store(self.path) as file:
            if "config" in file:
                return str(file["config"].asstr()[()])
            return config_of_history(read_run(file).history, self.path.name)


def is_better_when_low(score: str) -> bool:
    return score.rpartition(".")[2] in ("rmse", "wrong")


def run_records(store: Store) -> list["RunRecord"]:
    return store._runs


def has_conditions(store: Store) -> bool:
    return any(run.condition for run in store._runs)


def remarks(store: Store) -> dict[str, list[str]]:
    """The `notes` and `warnings` about all the movies of a comparison."""
    with open_store(store.path) as file:
        return dict(json.loads(file["remarks"][()]))


def _run_groups(file: h5py.File) -> list[h5py.Group]:
    return list(file["runs"].values()) if "runs" in file else [file]


def _grid(text: str) -> dict[str, Any]:
    """Grid values that fit in a cell."""
    return {key: to_json(value) if isinstance(value, list | dict) else value for key, value in json.loads(text).items()}


class RunRecord:
    """All that a store says of one run, but for its points and tables."""

    def __init__(self, group: h5py.Group, default_dataset: str) -> None:
        labels = dict(group.attrs)
        stages = [(dict(stage.attrs), stage) for stage in group["stages"].values()] if "stages" in group else []
        self.group: str = group.name
        self.stages: list[dict[str, Any]] = [facts for facts, _ in stages]
        """Each stage's attributes as the store has them: `parameters`, `notes` and `warnings` are JSON text."""
        linkers = [facts["name"] for facts in self.stages if facts["role"] == "linker"]
        self.dataset: str = labels.get("dataset", default_dataset)
        self.condition: str = labels.get("condition", "")
        self.replicate: str = labels.get("replicate", "")
        self.method: str = labels.get("method", linkers[-1] if linkers else "")
        self.dataset_grid = _grid(labels.get("dataset_grid", "{}"))
        self.method_grid = _grid(labels.get("method_grid", "{}"))
        self.seed = int(labels["seed"]) if "seed" in labels else None
        self.error: str = labels.get("error", "")
        timed = [float(facts["seconds"]) for facts in self.stages if facts["role"] in STEP_ROLES]
        self.seconds = float("nan") if self.error else float(sum(timed))
        self.warnings: list[str] = [text for facts in self.stages for text in json.loads(facts["warnings"])]
        self.analyses = [
            (facts["name"], f"{stage.name}/result") for facts, stage in stages if facts["role"] == "analyzer"
        ]
        self.scores: dict[str, float] = {
            f"{facts['name']}.{measure}": value
            for facts, stage in stages
            if facts["role"] == "evaluator"
            for measure, value in ((measure, score[()].item()) for measure, score in stage["result"].items())
        }

    @property
    def labels(self) -> dict[str, str]:
        given = {"condition": self.condition, "replicate": self.replicate}
        return {**{name: value for name, value in given.items() if value}, "dataset": self.dataset}

    @property
    def variant(self) -> str:
        """The method with its grid values."""
        values = ", ".join(f"{key}={value}" for key, value in self.method_grid.items())
        return f"{self.method} ({values})" if values else self.method
