"""What a study with conditions measured on each movie."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from trackkit.components.registry import resolve
from trackkit.data.detections import REGION
from trackkit.data.groups import Key, group_name, learned_in, rows_by_group, split
from trackkit.data.history import Stage
from trackkit.data.tracks import Tracks
from trackkit.errors import TrackkitError
from trackkit.pipeline.method import require_tracks
from trackkit.roles import Analyzer
from trackkit.study.confounders import Recording
from trackkit.study.results import Store, has_conditions, run_records


@attrs.frozen(eq=False)
class Measure:
    """A movie's value, and those of its tracks if they have their own."""

    value: float
    unit: str
    of_tracks: Any = ()


@attrs.frozen(eq=False)
class Trace:
    """The `mean` of a column over a movie's tracks, by `aligned_frame` and `aligned_t`."""

    column: str
    aligned_on: str
    curve: pd.DataFrame


@attrs.frozen(kw_only=True, eq=False)
class MovieResult:
    run: int
    condition: str
    name: str
    method: str
    replicate: str = ""
    error: str = ""
    warnings: Sequence[str] = ()
    was_linked: bool = False
    counts: Mapping[str, float] = attrs.field(factory=dict)
    measures: Mapping[str, Measure] = attrs.field(factory=dict)
    units: Mapping[str, str] = attrs.field(factory=dict)
    msd: pd.DataFrame | None = None
    trace: Trace | None = None
    recording: Recording | None = None


def movie_results(store: Store) -> Iterator[tuple[MovieResult, Tracks | None]]:
    """Each movie, with its tracks unless its run failed. A table of several movies gives each."""
    if not has_conditions(store):
        raise TrackkitError(f"The datasets of {store.path} have no conditions. `trackkit compare` makes such a store.")
    for number, record in enumerate(run_records(store)):
        name = record.dataset.removeprefix(f"{record.condition}/")
        name += "" if record.seed is None else f", seed {record.seed}"
        method = " ".join([record.variant, *(f"{key}={value}" for key, value in record.dataset_grid.items())])
        blank = MovieResult(run=number, condition=record.condition, name=name, method=method, error=record.error)
        blank = attrs.evolve(blank, replicate=record.replicate)
        if record.error:
            yield blank, None
            continue
        whole = require_tracks(store.tracks(number))
        groups = whole.detections.movie_columns
        parts = list(split(whole, groups)) if groups and len(whole) else [({}, whole)]
        names = {group_name(key) for key, _ in parts}
        for key, tracks in parts:
            warnings = [text for text in (_own(text, group_name(key), names) for text in record.warnings) if text]
            movie = attrs.evolve(blank, name=", ".join(filter(None, [name, group_name(key)])), warnings=warnings)
            yield _measured(movie, tracks, _own_stages(whole.history), key), tracks


def _own(warning: str, name: str, names: set[str]) -> str:
    """The warning as one movie of a table sees it: empty if it names only others."""
    head, _, text = warning.partition(": ")
    addressed = {part.partition(f", {REGION} ")[0] for part in head.split("; ")}
    return warning if not addressed <= names else text if name in addressed else ""


def _own_stages(history: Sequence[Stage]) -> Sequence[Stage]:
    """Without those that an input store brought along."""
    return history[max(place for place, stage in enumerate(history) if stage.role in ("format", "simulator")) :]


def _measured(movie: MovieResult, tracks: Tracks, stages: Sequence[Stage], key: Key) -> MovieResult:
    """A mask's regions were analysed apart, but are no replicates: the movie gets their mean."""
    points = tracks.detections
    if not points.groups or not len(tracks):
        return _measured_whole(movie, tracks, stages, key)
    regions = rows_by_group(points, points.groups)
    return _averaged([_measured_whole(movie, tracks, stages, key | region) for region, _ in regions])


def _averaged(parts: Sequence[MovieResult]) -> MovieResult:
    measures = {}
    for name in dict.fromkeys(name for part in parts for name in part.measures):
        own = [part.measures[name] for part in parts if name in part.measures]
        mean = float(pd.Series([each.value for each in own]).mean())
        measures[name] = Measure(mean, own[0].unit, np.concatenate([each.of_tracks for each in own]))
    curves = [part.msd for part in parts if part.msd is not None]
    traces = [part.trace for part in parts if part.trace is not None]
    return attrs.evolve(
        parts[0],
        measures=measures,
        msd=pd.concat(curves).groupby("lag", as_index=False).mean() if curves else None,
        trace=attrs.evolve(traces[0], curve=_mean_curve(traces)) if traces else None,
    )


def _mean_curve(traces: Sequence[Trace]) -> pd.DataFrame:
    return pd.concat([trace.curve for trace in traces]).groupby("aligned_frame", as_index=False).mean()


def replicates(movies: Sequence[MovieResult]) -> list[MovieResult]:
    """The units of a test: each condition's dishes or days as the means of their movies, or else the movies."""
    groups: dict[Any, list[MovieResult]] = {}
    for movie in movies:
        groups.setdefault((movie.condition, movie.replicate or movie), []).append(movie)
    done = ([movie for movie in group if not movie.error] or group[:1] for group in groups.values())
    return [_averaged(group) if len(group) > 1 else group[0] for group in done]


def _measured_whole(movie: MovieResult, tracks: Tracks, stages: Sequence[Stage], key: Key) -> MovieResult:
    calibration, msd, trace = tracks.detections.calibration, None, None
    measures: dict[str, Measure] = {}
    for stage in (stage for stage in stages if stage.role == "analyzer"):
        analyzer, table = resolve(Analyzer, stage.name, stage.parameters), stage.result
        for column, value in key.items():
            table = table[table[column].isin([value])].drop(columns=column)
        learned = learned_in(stage.learned, key)
        msd = learned.get("ensemble_curve", msd)
        if "mean_trace" in learned:
            curve = learned["mean_trace"][["aligned_frame", "aligned_t", "mean"]]
            trace = Trace(str(learned["column"]), stage.parameters.get("align", "movie"), curve)
        values = analyzer.measures(table, learned)
        units = calibration.units_of(values, analyzer.units)
        for name, value in values.items():
            of_tracks = table[name].dropna().to_numpy(float) if name in table and "track_id" in table else ()
            measures[f"{stage.name}.{name}" if name in measures else name] = Measure(
                float(value), units.get(name, ""), of_tracks
            )
    return attrs.evolve(
        movie,
        was_linked=any(stage.role == "linker" for stage in stages),
        counts=_counts(tracks),
        measures=measures,
        units={"length_unit": calibration.length_unit, "time_unit": calibration.time_unit},
        msd=msd,
        trace=trace,
        recording=Recording.of(tracks),
    )


def _counts(tracks: Tracks) -> dict[str, float]:
    points, targets = tracks.detections, tracks.links()[1]
    probability = pd.to_numeric(points.features.get("link_probability", np.full(len(points), np.nan)), errors="coerce")
    return {
        "frames": int(np.ptp(points.frame)) + 1 if len(points) else 0,
        "points": len(points),
        "tracks": len(tracks),
        "links": len(targets),
        "links_in_doubt": 1 - pd.Series(probability[targets], dtype=float).mean(),
    }


def movie_table(movies: Sequence[MovieResult]) -> pd.DataFrame:
    """A row a movie. There is a column `method` only if the study has several."""
    parts: list[list[Mapping[str, Any]]] = [
        [{"condition": movie.condition, "movie": movie.name, "method": movie.method} for movie in movies],
        [{"replicate": movie.replicate} if movie.replicate else {} for movie in movies],
        [movie.counts for movie in movies],
        [{name: measure.value for name, measure in movie.measures.items()} for movie in movies],
        [movie.units for movie in movies],
        [{"warnings": " ".join(movie.warnings), "error": movie.error} for movie in movies],
    ]
    tables = [pd.DataFrame(part, index=range(len(movies))) for part in parts]
    tables[2] = tables[2].astype({name: "Int64" for name in tables[2] if name != "links_in_doubt"})
    table = pd.concat(tables, axis=1)
    return table if table["method"].nunique() > 1 else table.drop(columns="method")
