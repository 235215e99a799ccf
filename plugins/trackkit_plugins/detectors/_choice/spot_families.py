"""Which families of blobs are spots, and how likely each is to be what the user is after."""

from collections.abc import Iterator

import attrs
import numpy as np

from trackkit.api import Movie
from trackkit_plugins.detectors._choice.survey import WIDEST_SPOT, Family, largest_objects, survey

# Clear spots outrank the cells that hold them, which score 0.8 at most, and leave room for a specialised detector.
_BEST_SCORE = 0.9
_NAMED, CLEAR, _VERY_CLEAR = 0.3, 0.45, (0.75, 0.87)
# Of two kinds of object in one movie, the one that is less likely meant keeps this share of its score.
_SECOND, _WIDE, _OUTSHINING = 0.82, 0.9, (0.3, 1.0)
# The light around spots, over their height, from which they lie in cells.
_ON_A_GLOW = 0.2
_LOPSIDED = (0.17, 0.25)
# One width covers spots up to this many times as wide.
_SECOND_SIZE = 2.7


@attrs.frozen
class SpotFamily:
    """`larger` is a second size that belongs to the same reading."""

    family: Family
    score: float
    larger: Family | None = None

    @property
    def are_oval(self) -> bool:
        return not self.family.are_spots and self.family.shape.elongation > 0.1 and self.family.shape.pedestal < 0.5


def spot_families(movie: Movie) -> list[SpotFamily]:
    """The best first."""
    return sorted(_scored(survey(movie)), key=lambda each: -each.score)


def clear_spots(movie: Movie) -> Family | None:
    """The best family, if its spots are more than a guess."""
    return next((each.family for each in spot_families(movie)[:1] if each.score >= CLEAR), None)


def spots_in_cells(movie: Movie) -> Family | None:
    """The best family that lies in cells which glow at least half as brightly as the spots rise above them."""
    held = (each.family for each in spot_families(movie) if each.score and each.family.width < WIDEST_SPOT / 2)
    return next((family for family in held if _are_in_cells(family, survey(movie))), None)


def standing_of_cells(movie: Movie) -> float:
    """A factor for the scores of larger objects. Clear spots outrank the cells that hold them, even if they blink."""
    held = [each.score for each in spot_families(movie)[:1] if each.family.shape.pedestal > _ON_A_GLOW]
    return float(np.interp(max(held, default=0), _VERY_CLEAR, [1, _SECOND]))


def standing_of_spots(movie: Movie, spots: Family) -> float:
    """A factor for the score of spots between larger, brighter objects, where they may be the background's grain.

    It holds only in a movie, where large things that are scenery lose more by standing still.
    """
    larger = largest_objects(movie)
    if len(movie) > 1 and spots.width >= WIDEST_SPOT:
        return _WIDE
    if len(movie) < 2 or larger is None or larger is spots or spots.shape.pedestal > _ON_A_GLOW:
        return 1.0
    return float(np.interp(larger.height / spots.height, _OUTSHINING, [1, _SECOND]))


def are_dark(movie: Movie, width: float) -> bool:
    """Whether the most striking blobs of about this width are clearly dark."""
    alike = (family for family in survey(movie) if 0.4 < family.width / width < 2.5 and family.conviction > 0.25)
    return next((family.is_dark for family in alike), False)


def _scored(families: list[Family]) -> Iterator[SpotFamily]:
    pairs = {small: large for small in families[:3] for large in families[:3] if _are_two_sizes(small, large)}
    for family in families:
        if family in pairs:
            yield SpotFamily(family, _BEST_SCORE * family.conviction, pairs[family])
        elif family not in pairs.values():
            score = _BEST_SCORE * family.conviction * _standing(family, families)
            # Crowded in a cell, spots pass for its texture. However faint, they are worth naming.
            yield SpotFamily(family, max(score, _NAMED) if score and _are_in_cells(family, families) else score)


def _are_in_cells(family: Family, families: list[Family]) -> bool:
    cells = max(families, key=lambda each: each.light)
    are_small = cells.width > 4 * family.width and family.count >= cells.count and family.is_dark == cells.is_dark
    return are_small and not cells.are_spots and family.shape.pedestal > 0.5 and family.shape.lopsidedness < 0.35


def _standing(family: Family, families: list[Family]) -> float:
    """From 1 for the movie's evident subject to 0 for a by-product of other objects."""
    first, most_light = families[0], max(families, key=lambda each: each.light)
    if _are_in_cells(family, families) and (family is first or not first.are_spots):
        # The tips and lobes of a cell are round blobs too, but the light falls away on one side of them.
        return float(np.interp(family.shape.lopsidedness, _LOPSIDED, [1, 0.3])) if family.are_spots else 0.3
    if not family.are_spots:
        return 0.25 if family is most_light else 0.0
    if family is first:
        return 1.0
    if family is most_light:  # The first may be dirt, which is sharper.
        return 0.6
    are_apart = not 0.3 < family.width / first.width < 3.3 or family.is_dark != first.is_dark
    is_clean = family.shape.lopsidedness < 0.17 and family.shape.elongation < 0.08
    return 0.4 if are_apart and is_clean and family.count >= 1 and family.height > 0.2 * first.height else 0.0


def _are_two_sizes(small: Family, large: Family) -> bool:
    def is_plain(family: Family) -> bool:
        shape = family.shape
        return family.are_spots and shape.elongation < 0.07 and shape.lopsidedness < 0.15 and shape.ringing < 0.12

    return (
        large.width > _SECOND_SIZE * small.width
        and small.is_dark == large.is_dark
        and is_plain(small)
        and is_plain(large)
        and small.conviction > 0.7
        and large.conviction > 0.97
        and min(small.count, large.count) >= 1.5
        and 0.1 < small.height / large.height < 10
        and small.shape.pedestal < 0.5
    )
