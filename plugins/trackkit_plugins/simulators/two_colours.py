"""Two kinds of particle, of which some are bound to each other."""

import attrs
import numpy as np

from trackkit.api import Context, Detections, Movie, Tracks, component, parameter
from trackkit_plugins.simulators.brownian import Brownian

NO_PARTNER = -1


@component("two-colours")
class TwoColours(Brownian):
    """Diffusing particles in two channels, of which a share move in pairs. A movie has both channels.

    Channel 2's truth has `partner_track_id`: the track of channel 1 that a point is bound to, or −1.
    """

    channel: int = parameter(default=1, at_least=1, at_most=2, help="The channel of the table and of the truth.")
    partners: float = parameter(default=1 / 3, at_least=0, at_most=1, help="The share of tracks that have a partner.")
    offset: tuple[float, float] = parameter(
        default=(1.5, -1.0), unit="px", help="How far channel 2's image is shifted, in x and y."
    )
    bound_frames: int | None = parameter(
        default=None, at_least=1, help="A pair stays together this long, and diffuses apart before and after."
    )

    def observe(self, truth: Tracks, random: np.random.Generator) -> Tracks:
        if self.channel == 1:
            return super().observe(truth, random)
        second = self._second(truth, random)
        seen = super().observe(second, random)
        partner = np.where(np.isin(seen.track_id, second.ids), seen.detections.features["partner_track_id"], NO_PARTNER)
        return seen.with_detections(seen.detections.with_features({"partner_track_id": partner}))

    def render(self, truth: Tracks, random: np.random.Generator) -> tuple[Movie, Tracks]:
        both = truth, self._second(truth, random)
        movies = tuple(attrs.evolve(Brownian.render(self, each, random)[0], length=self.frames) for each in both)
        return attrs.evolve(movies[self.channel - 1], channels=movies), both[self.channel - 1]

    def _second(self, first: Tracks, random: np.random.Generator) -> Tracks:
        free = self.simulate(random, Context())
        free = free.select(random.random(len(free)) >= self.partners)
        bound = first.select(random.random(len(first)) < self.partners)
        position, partner = bound.detections.position.copy(), bound.track_id.copy()
        for _, rows in bound.by_track() if self.bound_frames else ():
            start = rows.start + random.integers(max(rows.stop - rows.start - (self.bound_frames or 0), 0) + 1)
            stop = min(start + (self.bound_frames or 0), rows.stop)
            for apart, anchor in ((np.arange(stop, rows.stop), stop - 1), (np.arange(rows.start, start)[::-1], start)):
                steps = random.normal(0, np.sqrt(2 * self.diffusion), (len(apart), self.dimensions))
                position[apart], partner[apart] = position[anchor] + steps.cumsum(axis=0), NO_PARTNER
        points = Detections(
            np.concatenate([free.detections.frame, bound.detections.frame]),
            np.concatenate([free.detections.position, position]) + [*self.offset, 0][: self.dimensions],
            features={"partner_track_id": np.append(np.full(len(free.detections), NO_PARTNER), partner)},
        )
        ids = np.append(2 * free.track_id, 2 * bound.track_id + 1)
        shuffled = random.permutation(ids.max(initial=0) + 1)
        is_seen = np.flatnonzero(((points.position >= 0) & (points.position <= self._corner)).all(axis=1))
        return Tracks(points.take(is_seen), np.unique(shuffled[ids], return_inverse=True)[1][is_seen])
