"""The generative model of tracks. Lengths are in units of `scale`, and rates per frame."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from trackkit.api import Array, TrackkitError
from trackkit_plugins.linkers.auto.model.cue_ratios import CueRatio
from trackkit_plugins.linkers.auto.model.divisions import Division

PER_REGIME = ("is_directed", "speed", "sigma", "memory", "jitter", "first", "stay", "usage", "deaths", "gaps")


def _floats(values: Any) -> Array:
    return np.array(values, np.float64)


def _flags(values: Any) -> Array:
    return np.array(values, np.bool_)


@attrs.frozen(kw_only=True, eq=False)
class Model:
    """A step d over a time t is normalised to d / t in a directed regime, and by its spread in a diffusive one."""

    scale: Array = attrs.field(converter=_floats)
    """The unit of length along each axis, in the data's unit."""
    is_directed: Array = attrs.field(converter=_flags)
    speed: Array = attrs.field(converter=_floats)
    sigma: Array = attrs.field(converter=_floats)
    """A regime's first step is N(0, σ² I); or, if directed, has a length N(speed, σ²) in any direction."""
    memory: Array = attrs.field(converter=_floats)
    jitter: Array = attrs.field(converter=_floats)
    """Each later step is N(memory × the step before, jitter² I)."""
    first: Array = attrs.field(converter=_floats)
    """The chance of each regime at birth."""
    stay: Array = attrs.field(converter=_floats)
    jump: Array = attrs.field(converter=_floats)
    """From regime r a track goes on with `stay[r]`, or starts regime s afresh with `jump[r, s]`."""
    usage: Array = attrs.field(converter=_floats)
    """The share of all steps in each regime."""
    deaths: Array = attrs.field(converter=_floats)
    """The chance that a track ends after a step in each regime."""
    gaps: Array = attrs.field(converter=_floats)
    """(regimes, lags): the chance that a link skips 0, 1, 2, … frames in which other points were seen."""
    born: float = attrs.field(default=0.05, converter=float)
    false: float = attrs.field(default=0.05, converter=float)
    """The shares of the points that begin a track, and that are clutter. Each window starts from these."""
    neighbours: int = attrs.field(converter=int)
    narrowest: float = attrs.field(default=0.01, converter=float)
    """The floor of `sigma` and `jitter` while learning."""
    rounding: Array = attrs.field(converter=_floats)
    """The least variance of a step along each axis, in the data's unit: a rounded coordinate is an interval."""
    error_variance: float = attrs.field(default=0.0, converter=float)
    """What a point with twice the mean squared localisation error adds to a step's variance."""
    division: Division | None = None
    cues: Mapping[str, CueRatio] = attrs.field(factory=dict)

    @rounding.default
    def _exact(self) -> Array:
        return np.zeros_like(self.scale)

    @property
    def dimensions(self) -> int:
        return len(self.scale)

    @property
    def regimes(self) -> int:
        return len(self.sigma)

    @property
    def least_sigma(self) -> float:
        return max(self.narrowest, float(np.sqrt(np.mean(self.rounding / self.scale**2))))

    @property
    def death(self) -> float:
        return float(self.usage @ self.deaths)

    @property
    def gap(self) -> Array:
        return self.usage @ self.gaps

    @property
    def wander(self) -> Array:
        """How far a regime's later steps spread, an axis."""
        return self.jitter / np.sqrt(1 - np.minimum(self.memory**2, 0.8))

    @property
    def step_variance(self) -> Array:
        """Of each regime, an axis."""
        return np.where(self.is_directed, (self.speed**2 + self.sigma**2) / self.dimensions, self.wander**2)

    @property
    def typical_step(self) -> float:
        """The root mean square, in the data's unit."""
        return float(np.sqrt(self.usage @ self.step_variance * np.square(self.scale).sum()))

    @property
    def growth(self) -> Array:
        """The share of a diffusive step's variance that grows with time. Noise, which does not, shows as memory."""
        return np.clip(1 + 2 * self.memory, 0.1, 1)

    def with_regimes(self, keep: Array) -> "Model":
        jump = self.jump[np.ix_(keep, keep)]
        kept = {name: getattr(self, name)[keep] for name in PER_REGIME}
        total = kept["stay"] + jump.sum(axis=1)
        kept |= {name: kept[name] / kept[name].sum() for name in ("first", "usage")} | {"stay": kept["stay"] / total}
        division = None if self.division is None else self.division.with_regimes(keep)
        return attrs.evolve(self, **kept, jump=jump / total[:, None], division=division)

    def with_lags(self, lags: int) -> "Model":
        """Gaps cut to this many lags, or drawn out to them."""
        gap = self.gap
        ratio = min(0.9, gap[-1] / gap[-2]) if len(gap) > 1 else 0.05
        gaps = np.column_stack([self.gaps, np.outer(self.gaps[:, -1], ratio ** np.arange(1, lags - len(gap) + 1))])
        return attrs.evolve(self, gaps=gaps[:, :lags] / gaps[:, :lags].sum(axis=1, keepdims=True))

    def to_plain(self) -> dict[str, Any]:
        def plain(_: Any, __: Any, value: Any) -> Any:
            return value.tolist() if isinstance(value, np.ndarray) else value

        return {**attrs.asdict(self, value_serializer=plain), "death": self.death, "gap": self.gap.tolist()}

    @classmethod
    def from_plain(cls, values: Mapping[str, Any]) -> "Model":
        """A model that a user hands back. The compiled code trusts its shapes, so they are checked here."""
        try:
            model = cls(**_fields(dict(values)))
            regimes = model.regimes
            positive = (model.scale, model.sigma, model.jitter, model.gaps, model.born, model.false, model.deaths)
            is_sound = (
                all(getattr(model, name).shape == (regimes,) for name in PER_REGIME if name != "gaps")
                and model.rounding.shape == model.scale.shape
                and model.jump.shape == (regimes, regimes)
                and (model.scale.ndim, model.gaps.shape[:-1]) == (1, (regimes,))
                and all(np.size(value) and np.all(np.greater(value, 0)) for value in (*positive, model.neighbours))
                and model.deaths.max() < 1
                and (model.division is None or model.division.fits(regimes))
            )
        except (TypeError, ValueError, KeyError, AttributeError):
            is_sound = False
        if not is_sound:
            raise TrackkitError("'model' is not one that this linker learned. Use --reuse with an earlier run's store.")
        return model


def _fields(values: dict[str, Any]) -> dict[str, Any]:
    """Older stores have one `death` and `gap` for all regimes, and rates and features that are now learned afresh."""
    regimes, death, gap = len(values["sigma"]), values.pop("death"), values.pop("gap")
    for name in ("birth", "clutter", "feature_names", "feature_basis", "feature_correlation"):
        values.pop(name, None)
    division = values.get("division")
    return {
        "deaths": [death] * regimes,
        "gaps": [gap] * regimes,
        **values,
        "division": None if division is None else Division(**division),
        "cues": {name: CueRatio(**worth) for name, worth in values.get("cues", {}).items()},
    }
