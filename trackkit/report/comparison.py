"""What the page of a comparison of conditions says."""

from typing import Any

from trackkit.report import comparison_charts as charts
from trackkit.report.thumbnail import thumbnail
from trackkit.study.differences import by_method, cautions, conditions_of, contrasts, unit_of_test, units_by_measure
from trackkit.study.movies import movie_results, replicates
from trackkit.study.results import Store, remarks


def comparison_facts(store: Store) -> dict[str, Any]:
    pictures = {movie: tracks and thumbnail(tracks, store.path.parent) for movie, tracks in movie_results(store)}
    sections = []
    for method, movies in by_method(list(pictures)).items():
        rows = list(contrasts(movies))
        units, unit = replicates(movies), unit_of_test(movies)
        plots = [
            charts.measure(units, [row for row in rows if row.measure == name], unit)
            for name in units_by_measure(movies)
        ]
        sections.append(
            {
                "method": method,
                "first": conditions_of(movies)[0],
                "cautions": list(cautions(movies)),
                "contrasts": rows,
                "charts": plots + [draw(units, unit) for draw in charts.curves_of(units)],
                "unit": unit,
                "movies": [(movie, pictures[movie]) for movie in movies],
            }
        )
    return {"sections": sections, "charts": [], "config": store.config(), **remarks(store)}
