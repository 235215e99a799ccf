"""Where and when tracks begin and end, and where clutter falls. It is learned anew in each window."""

from typing import NamedTuple

import attrs
import numpy as np

from trackkit.api import Array
from trackkit_plugins.linkers.auto.model.bins import INTERIOR, Bins, bins_of
from trackkit_plugins.linkers.auto.model.parameters import Model
from trackkit_plugins.linkers.auto.scene.points import Window

_ANY_POINT = 0.01
"""Until starts say otherwise, they are expected where the points are."""
_CUT = 0.6


class Fates(NamedTuple):
    """For each point, the chance that it has no link in, no link out, neither, and that it divides."""

    starts: Array
    ends: Array
    alone: Array
    divides: Array


@attrs.frozen(eq=False, kw_only=True)
class Turnover:
    """One value a point. Densities are per frame and unit volume, in the data's unit."""

    bins: Bins
    density: Array
    """The probability density of a new point's place."""
    birth: Array
    clutter: Array
    came_before: Array
    goes_on: Array
    """Near the window's ends, the chance that a track's last or next point is in a frame that is not there."""
    real: Array | float
    false: Array | float
    """How much likelier the detector's verdict is for an object, and for clutter, than for any point."""
    entry: Array | float = 1.0
    """By this factor more tracks begin near the field's edge."""
    exit: Array | float = 0.0
    """The chance that the next step leaves the field."""
    death_factor: Array | float = 1.0
    """The power to which a regime's chance to survive is raised at this time."""
    division_factor: Array | float = 1.0
    """By this factor divisions are more frequent at this time."""

    @property
    def typical_start(self) -> float:
        return float(np.exp(np.log(self.birth + self.clutter).mean()))

    def arrivals(self) -> Array:
        """Births, and tracks that began before the window."""
        return self.birth * self.entry + self.came_before * self.bins.frame_size * self.density

    def unseen(self) -> Array:
        """The chance that a surviving track's next point is outside the field or the window."""
        return 1 - (1 - self.goes_on) * (1 - self.exit)

    def with_gaps(self, window: Window, model: Model) -> "Turnover":
        unseen = np.append(np.cumsum(model.gap[::-1])[::-1], 0)
        before, after = (unseen[np.minimum(span, len(model.gap))] for span in (window.since_start, window.until_end))
        return attrs.evolve(self, came_before=before, goes_on=np.minimum(after, 1))

    def updated(self, fates: Fates, model: Model, anew: bool) -> "Turnover":
        """The M step. The map of places changes slowly, and is drawn only if `anew`."""
        bins, arrivals = self.bins, self.arrivals()
        survival = (1 - model.death) ** self.death_factor
        death = 1 - survival * (1 - self.unseen())
        clutter = fates.alone * self.clutter * self.false / (self.clutter * self.false + arrivals * death * self.real)
        # What the window's ends explain is no evidence about the rates.
        births = np.maximum(fates.starts - clutter, 0) * self.birth * self.entry / arrivals
        real, inside = 1 - clutter, 1 - self.goes_on
        ends = np.maximum(fates.ends - clutter, 0)
        entry = _entry(bins.ring_behind, births, real * (1 - self.came_before))
        density = bins.density(fates.starts - births * (1 - 1 / entry) + _ANY_POINT) if anew else self.density
        rate = bins.rate(births + clutter)
        share = (clutter.sum() + 0.5) / (clutter.sum() + births.sum() + 1)
        share = np.clip(share * bins.by_period(clutter, share * (births + clutter)), 1e-3, 0.999)
        hazard = model.death * bins.by_period(ends * (1 - survival) / death * inside, real * inside * model.death)
        # At a cut, EM would take many rounds to give up its chance links. Clear ones withstand this push.
        hazard = np.where(hazard > max(_CUT, 3 * model.death), 1 - (1 - hazard) / 4, hazard)
        division_factor: Array | float = 1.0
        if model.division is not None:
            division_factor = bins.by_period(fates.divides, real * inside * model.division.mean_rate)
        return attrs.evolve(
            self,
            density=density,
            birth=rate * (1 - share) * density,
            clutter=rate * share * density,
            entry=entry,
            exit=_exit(bins.ring_ahead, ends * inside, real * inside, 1 - survival),
            death_factor=np.log1p(-np.minimum(hazard, 0.999)) / np.log1p(-model.death),
            division_factor=division_factor,
        )

    def chance_log_likelihood(self) -> float:
        """Of every point being unrelated to every other."""
        return float(np.sum(np.log(self.bins.rate(np.ones(len(self.density))) * self.density) - 1))


def first_turnover(window: Window, model: Model) -> Turnover:
    """New points in proportion to all points."""
    bins, realness = bins_of(window, model.scale), window.scene.realness
    density = bins.density(np.full(len(window), model.born + model.false))
    points = bins.rate(np.ones(len(window))) * density
    real, false = 1.0, 1.0
    if realness is not None:
        verdict = realness[window.rows]
        real, false = verdict / verdict.mean(), (1 - verdict) / (1 - verdict.mean())
    return Turnover(
        bins=bins,
        density=density,
        birth=model.born * points,
        clutter=model.false * points,
        came_before=density,
        goes_on=density,
        real=real,
        false=false,
    ).with_gaps(window, model)


def _entry(ring: Array, births: Array, candidates: Array) -> Array:
    seen, due = (np.bincount(ring, weight, INTERIOR + 1) for weight in (births, candidates))
    due *= (seen.sum() + 1e-9) / (due.sum() + 1e-9)
    return ((seen + 2) / (due + 2))[ring]


def _exit(ring: Array, ends: Array, candidates: Array, hazard: Array | float) -> Array:
    """Ends beyond those of the interior, less their noise."""
    seen, present, due = (np.bincount(ring, weight, INTERIOR + 1) for weight in (ends, candidates, candidates * hazard))
    chance = np.clip((seen - due - np.sqrt(due)) / (present - due + 2), 0, 0.99)
    chance[INTERIOR] = 0
    return chance[ring]
