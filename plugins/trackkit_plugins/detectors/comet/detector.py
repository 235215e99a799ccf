"""Finds comets, and fits each beside the others."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np
from scipy.spatial import KDTree

from trackkit.api import Array, Calibration, Movie, Offer, Spots, component
from trackkit_plugins.detectors._choice.survey import survey
from trackkit_plugins.detectors._image.filters import SpotFilter, at
from trackkit_plugins.detectors._image.frame import GOOD, Frame
from trackkit_plugins.detectors._spots.candidates import WHITE_THRESHOLD, Criteria, candidates
from trackkit_plugins.detectors._spots.detector import SpotDetector, as_spots, outside_blanks
from trackkit_plugins.detectors._spots.thinning import is_apart
from trackkit_plugins.detectors.comet import model

# How many widths behind a head a peak may belong to its tail.
_TAIL_REACH = 10.0


@component("comet")
class Comet(SpotDetector):
    """Fits a head with a fading tail, such as a growing microtubule's tip; gives the head and where it points."""

    @classmethod
    def offers(cls, movie: Movie) -> Iterator[Offer]:
        for family in sorted(survey(movie), key=lambda family: -family.light)[:1]:
            # The end of a rod is lopsided too, but what lies behind it does not fade.
            if (
                family.shape.elongation > 0.08
                and 0.15 < family.shape.skew < 0.6
                and family.shape.flatness < 0.56
                and family.width < 5
            ):
                yield Offer(
                    "comets, each a head with a fading tail",
                    0.92 * family.conviction,
                    trial=cls()._trial(movie, family),
                )

    def detect(self, image: Array, calibration: Calibration) -> Spots:
        frame, criteria = self._read(image)
        field = _Field(frame, criteria)
        comets, errors = field.solve()
        heading = -comets[:, model.TAIL : model.TAIL + 3] * field.scale
        lengths = {
            "localisation_error": np.sqrt(np.mean(errors[:, 1:] ** 2, axis=1)),
            "localisation_error_z": errors[:, 0],
            "width": field.scale[2] * np.exp(comets[:, model.LOG_WIDTH]),
        }
        head, amplitude = comets[:, model.HEAD : model.HEAD + 3], comets[:, model.AMPLITUDE]
        spots = as_spots(frame, image.ndim, head, amplitude, comets[:, model.BACKGROUND], lengths)
        if image.ndim == 3:  # Angles and lengths are those in the specimen, where planes may be far apart.
            heading[:, 0] *= calibration.voxel(3)[2] / calibration.voxel(3)[0]
        angles = {"orientation": np.arctan2(heading[:, 1], heading[:, 2])}
        if image.ndim == 3:
            angles["elevation"] = np.arctan2(heading[:, 0], np.hypot(heading[:, 1], heading[:, 2]))
        tail_length = np.linalg.norm(heading, axis=1) * np.exp(comets[:, model.LOG_LENGTH])
        spots = attrs.evolve(
            spots,
            features={**spots.features, **angles, "tail_length": tail_length},
            units={**spots.units, **dict.fromkeys(angles, "rad"), "tail_length": "px"},
        )
        return outside_blanks(spots, frame)


class _Field:
    """A frame's comets, and the `residual` image without them."""

    def __init__(self, frame: Frame, criteria: Criteria) -> None:
        self.frame, self.criteria, self.residual = frame, criteria, frame.values.astype(float)
        self.scale = np.where(criteria.widths, criteria.widths, 1.0)
        self.least = criteria.least_amplitude(frame, frame.noise)

    def solve(self) -> tuple[Array, Array]:
        """The comets, and the standard errors (n, 3) of their heads."""
        found = [(comet, np.zeros(3)) for comet in self._seeds()]
        for comet, _ in found:
            self._draw(comet, -1)
        for may_turn in (False, True, False):  # A fit cannot find its way from one end of a comet to the other.
            found = [fitted for comet, _ in found if (fitted := self._refit(comet, may_turn))]
        comets = np.reshape([comet for comet, _ in found], (-1, model.COLUMNS))
        errors = np.reshape([error for _, error in found], (-1, 3))
        kept = is_apart(comets[:, model.HEAD : model.HEAD + 3], self.criteria.widths, self.criteria.separation)
        return comets[kept], errors[kept]

    def _seeds(self) -> Array:
        """A comet at each significant peak, brightest first, with its tail where most light lies."""
        widths, spot_filter = self.criteria.widths, SpotFilter.least_squares(self.criteria.widths)
        response, smooth = spot_filter(self.frame.values), SpotFilter.average(0.7 * widths)(self.frame.values)
        least = self.least * spot_filter.noise_gain
        voxels = candidates(self.frame.values, response, 0.9 * least, widths)
        voxels = voxels[np.argsort(-at(smooth, voxels), kind="stable")]
        # A peak that no valley parts from a brighter one is a bump on its tail.
        brighter, fainter = KDTree(voxels / self.scale).query_pairs(_TAIL_REACH, output_type="ndarray").T
        path = np.rint(np.linspace(voxels[fainter], voxels[brighter], 16)).astype(int)
        dip = at(smooth, voxels[fainter]) - at(smooth, path).min(axis=0)
        voxels = np.delete(voxels, fainter[dip < 0.5 * at(least, voxels[fainter])], axis=0)

        steps = itertools.product(range(-2, 3) if widths[0] else [0], range(-2, 3), range(-2, 3))
        ways = np.array([step for step in steps if max(map(abs, step)) == 2], float)
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        light = sum(at(smooth, np.rint(voxels[:, None] + far * widths * ways).astype(int)) for far in (1, 1.5, 2, 3))
        comets = np.zeros((len(voxels), model.COLUMNS))
        comets[:, model.AMPLITUDE] = at(response, voxels)
        comets[:, model.BACKGROUND] = at(smooth, voxels) - at(response, voxels)
        comets[:, model.LOG_WIDTH : model.POWER + 1] = model.USUAL_SHAPE
        comets[:, model.TAIL : model.TAIL + 3] = tail = ways[np.argmax(light, axis=1)]
        comets[:, model.HEAD : model.HEAD + 3] = voxels - 0.5 * widths * tail
        return comets

    def _draw(self, comet: Array, sign: int) -> None:
        voxels = model.support(comet, self.scale, self.residual.shape)
        shape = model.linearise(comet, voxels, np.zeros(len(voxels)), self.scale)[model.AMPLITUDE]
        self.residual[tuple(voxels.T)] += sign * comet[model.AMPLITUDE] * shape

    def _refit(self, start: Array, may_turn: bool) -> tuple[Array, Array] | None:
        """The comet and its head's errors, unless it is not significant."""
        self._draw(start, 1)
        starts = [start, model.turned(start, self.scale)] if may_turn else [start]
        size = self.residual.shape
        places = [np.ravel_multi_index(model.support(each, self.scale, size).T, size) for each in starts]
        voxels = np.column_stack(np.unravel_index(np.unique(np.concatenate(places)), size))
        voxels = voxels[self.frame.state[tuple(voxels.T)] == GOOD]
        if len(voxels) <= model.COLUMNS:
            return None
        values, head = self.residual[tuple(voxels.T)], slice(model.HEAD, model.HEAD + 3)
        least = float(at(self.least, np.rint(start[head]).astype(int)))
        noise = least / min(self.criteria.threshold, WHITE_THRESHOLD)
        fits = (model.fit(each, voxels, values, self.scale, noise**2) for each in starts)
        _, comet, covariance = min(fits, key=lambda fitted: fitted[0])
        system = model.linearise(comet, voxels, values, self.scale)
        shape, left = system[model.AMPLITUDE], system[-1]
        # Free in direction and shape, the fit flatters noise more than a spot's does.
        needed = max(1.1 * least, min(self.criteria.threshold, WHITE_THRESHOLD) * left.std())
        is_inside = np.all((comet[head] > -1.5) & (comet[head] < np.array(size) + 0.5))
        is_narrow = comet[model.LOG_WIDTH] < model.MAX_LOG_WIDTH  # Else it is a swell of the background.
        if not (is_inside and is_narrow and comet[model.AMPLITUDE] * np.linalg.norm(shape - shape.mean()) > needed):
            return None
        self._draw(comet, -1)
        return comet, np.sqrt(np.abs(np.diag(covariance)[head]) * np.average(left**2, weights=shape))
