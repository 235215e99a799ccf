"""Drops tracks that do not move with a purpose (Lu et al., A.2)."""

from typing import Literal

from trackkit.api import Analyzer, Context, Filter, Tracks, component, parameter


@component("keep-directed")
class KeepDirected(Filter):
    """Keeps the tracks that the analyzer `motion-class` calls directed, by default under the paper's plain rule."""

    test: Literal["either", "both", "msd", "excursion"] = parameter(
        default="either", help="Which of the analyzer's two tests must say so."
    )
    level: float = parameter(
        default=0.05, at_least=0.002, below=1, help="Each test lets half this share of Brownian tracks through."
    )
    min_points: int = parameter(default=5, at_least=4, help="Tracks with fewer points are dropped untested.")
    localisation_error: float = parameter(
        default=0.0, at_least=0, unit="length", help="For the tests to allow for; 0 is the paper's plain rule."
    )

    def apply(self, tracks: Tracks, context: Context) -> Tracks:
        settings = {"level": self.level, "min_points": self.min_points, "localisation_error": self.localisation_error}
        classifier = context.component(Analyzer, "motion-class", **settings)
        table = classifier.analyze(tracks, context)
        msd, excursion = (table[column].to_numpy() == "directed" for column in ("msd_class", "excursion_class"))
        verdicts = {"either": msd | excursion, "both": msd & excursion, "msd": msd, "excursion": excursion}
        kept = tracks.select(verdicts[self.test])
        context.note(f"Kept {len(kept):,} of {len(tracks):,} tracks, those that are directed.")
        return kept
