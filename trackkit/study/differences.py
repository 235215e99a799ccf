"""Each condition against the first, with the movie or its replicate as the unit (Lord et al. 2020)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from trackkit.study.confounders import confounders
from trackkit.study.movies import MovieResult, replicates

_MUCH_DOUBT = 0.03
"""Between conditions' shares of links in doubt. It moves D by about as much."""
_SUGGESTIVE = 0.1
"""A p value below which a reader may take a difference for real."""


class Difference(NamedTuple):
    """Of two means, with its 95% interval; NaN where no test is possible."""

    difference: float
    low: float = np.nan
    high: float = np.nan
    p_value: float = np.nan


class Contrast(NamedTuple):
    measure: str
    unit: str
    condition: str
    movies: int
    mean: float
    change: Difference | None
    """None for the first condition."""


def difference(first: Sequence[float], other: Sequence[float]) -> Difference:
    """By Welch's t test (1947), which lets a treatment change the scatter too."""
    if not len(first) or not len(other):
        return Difference(np.nan)
    change, counts = float(np.mean(other) - np.mean(first)), np.array([len(first), len(other)])
    if counts.min() < 2 or not (np.ptp(first) or np.ptp(other)):
        return Difference(change)
    variances = np.array([np.var(first, ddof=1), np.var(other, ddof=1)]) / counts
    error, freedom = np.sqrt(variances.sum()), variances.sum() ** 2 / (variances**2 / (counts - 1)).sum()
    reach = stdtrit(freedom, 0.975) * error
    return Difference(change, change - reach, change + reach, 2 * stdtr(freedom, -abs(change) / error))


def by_method(movies: Sequence[MovieResult]) -> dict[str, list[MovieResult]]:
    methods = dict.fromkeys(movie.method for movie in movies)
    return {method: [movie for movie in movies if movie.method == method] for method in methods}


def conditions_of(movies: Sequence[MovieResult]) -> list[str]:
    return list(dict.fromkeys(movie.condition for movie in movies))


def unit_of_test(movies: Sequence[MovieResult]) -> str:
    return "replicate" if any(movie.replicate for movie in movies) else "movie"


def units_by_measure(movies: Sequence[MovieResult]) -> dict[str, str]:
    """Of the measures that some movie has."""
    return {name: own.unit for movie in movies for name, own in movie.measures.items() if np.isfinite(own.value)}


def has(movie: MovieResult, measure: str) -> bool:
    return measure in movie.measures and bool(np.isfinite(movie.measures[measure].value))


def contrasts(movies: Sequence[MovieResult]) -> Iterator[Contrast]:
    """Of the replicates, where the movies have such."""
    conditions, movies = conditions_of(movies), replicates(movies)
    for name, unit in units_by_measure(movies).items():
        values = [[m.measures[name].value for m in movies if m.condition == c and has(m, name)] for c in conditions]
        for condition, own in zip(conditions, values, strict=True):
            change = None if condition == conditions[0] else difference(values[0], own)
            yield Contrast(name, unit, condition, len(own), float(np.mean(own)) if own else np.nan, change)


def cautions(movies: Sequence[MovieResult]) -> Iterator[str]:
    """What limits the comparison as a whole."""
    done, conditions = [movie for movie in movies if not movie.error], conditions_of(movies)
    counts = Counter(movie.condition for movie in replicates(done))
    if len(conditions) < 2:
        yield "There is one condition, so there is nothing to compare it with."
    elif few := [f"'{name}' has {'one' if counts[name] else 'none'}" for name in conditions if counts[name] < 2]:
        reason = " The tracks of one movie share its cell and its day, so they are no replicates."
        unit = unit_of_test(movies)
        yield f"No test is possible without two {unit}s a condition, and {', '.join(few)}.{reason * (unit == 'movie')}"
    lacking: dict[str, list[str]] = {}
    for measure in units_by_measure(done):
        if names := ", ".join(f"{m.condition}/{m.name}" for m in done if not has(m, measure)):
            lacking.setdefault(names, []).append(measure)
    for names, measures in lacking.items():
        yield f"These movies have no {', '.join(measures)}, and are left out there: {names}."
    if len({movie.was_linked for movie in done}) > 1:
        yield "Some movies brought their own tracks and others were linked here. To link all alike, add --linker auto."
    shares = [(m.condition, m.counts["links_in_doubt"]) for m in done if np.isfinite(m.counts["links_in_doubt"])]
    doubt = {name: np.mean([share for own, share in shares if own == name]) for name, _ in shares}
    if doubt and np.ptp(list(doubt.values())) > _MUCH_DOUBT:
        listed = ", ".join(f"{name} {share:.0%}" for name, share in doubt.items())
        yield (
            f"The share of links in doubt differs ({listed}). "
            "More doubt makes particles look slower, so a difference of a like size may come from crowding alone."
        )
    if done:
        recordings = {c: [m.recording for m in done if m.condition == c and m.recording] for c in conditions}
        yield from confounders(recordings, _speed_changes(movies), done[0].units["length_unit"])


def _speed_changes(movies: Sequence[MovieResult]) -> dict[str, float]:
    """By condition, relative to the mean of it and the first; only those that a test supports."""
    return {
        row.condition: row.change.difference / (row.mean - row.change.difference / 2)
        for row in contrasts(movies)
        if row.measure == "speed" and row.change and row.change.p_value < _SUGGESTIVE
    }
