"""The segments, the population's states and the points, as tables in the data's units."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtrit

from trackkit.api import AXES, Array, Tracks
from trackkit_plugins.analyzers._measured import allowing_for_lost_steps, share_in_doubt
from trackkit_plugins.analyzers._steps import Steps
from trackkit_plugins.analyzers.segments import geometry
from trackkit_plugins.analyzers.segments.cutting import Cut
from trackkit_plugins.analyzers.segments.estimates import Estimates
from trackkit_plugins.analyzers.segments.model import LEVEL_SPREAD, VARIANCE, Model

_FEWEST_ENDS = 3
"""Where no segment was seen to end, so many may have been expected to."""
_UNSEEN_ERRORS = 8
_UNSURE_END = 0.3
"""In steps a run: how far the cuts may lie inside or outside the runs on average, which moves every speed alike."""


def segment_table(model: Model, cut: Cut, motions: Array, steps: Steps, tracks: Tracks) -> pd.DataFrame:
    points, count = tracks.detections, np.diff(cut.first, append=len(steps))
    first, last = steps.row[cut.first], steps.row[cut.first + count - 1] + 1
    motion = geometry.segment_motions(model, cut, motions, steps)
    is_pause = (motion == "immobile") & (motions[cut.state] != "immobile")
    diffusion, exponent = np.where(is_pause, 0, [cut.diffusion * steps.length**2, cut.exponent])
    speed = np.where(motion == "directed", geometry.speeds(model, cut, steps) * steps.length / steps.interval, np.nan)
    starts_track = steps.is_first[cut.first]
    table = pd.DataFrame(
        {
            "track_id": tracks.track_id[first],
            "first_frame": points.frame[first],
            "last_frame": points.frame[last],
            "points": count + 1,
            "duration": points.times[last] - points.times[first],
            "is_whole": ~starts_track & ~np.roll(starts_track, -1),
            "motion": motion,
            "state": np.argsort(order_of(model))[cut.state],
            "state_probability": cut.probability,
            "diffusion": diffusion / steps.interval**exponent,
            "exponent": exponent,
            "apparent_diffusion": diffusion / steps.interval,
            "speed": speed,
            "length": speed * np.add.reduceat(steps.time * cut.counts, cut.first) * steps.interval,
            "radius": np.where(motion == "confined", geometry.radii(model, cut, steps) * steps.length, np.nan),
        }
    )
    table.insert(1, "segment", table.groupby("track_id").cumcount())
    return table


def order_of(model: Model) -> Array:
    """The model's states, slowest first."""
    return np.argsort(model.diffusion, kind="stable")


def point_table(segments: pd.DataFrame, cut: Cut, steps: Steps, tracks: Tracks) -> pd.DataFrame:
    """A point takes the segment of the step into it, or else of the step out of it."""
    points, own = tracks.detections, np.full(len(tracks.detections), -1)
    own[steps.row] = cut.segment
    own[steps.row + 1] = cut.segment
    values = segments.drop(columns=["track_id", "first_frame", "last_frame", "points", "duration", "is_whole"])
    values = values.astype({"segment": "Int64", "state": "Int64"}).reindex(own).fillna({"motion": "too short"})
    places = {"track_id": tracks.track_id, "frame": points.frame, **dict(zip(AXES, points.position.T, strict=False))}
    return pd.concat([pd.DataFrame(places), values.reset_index(drop=True)], axis=1)


def population_table(estimates: Estimates, motions: Array, segments: pd.DataFrame, tracks: Tracks) -> pd.DataFrame:
    model, steps, order = estimates.fit.model, estimates.pieces, order_of(estimates.fit.model)
    own = [segments[segments["state"] == state] for state in np.argsort(order)]
    lengths = steps.lengths
    share = expit(estimates.interval(lambda model: logit(model.shares(lengths).clip(1e-12, 1 - 1e-12))))
    lifetime = _lifetimes(estimates, share[0], np.array([_renewal(rows) for rows in own])) * steps.interval
    speed = np.transpose([_speed(runs) for runs in own])
    speed[:, motions != "directed"] = np.nan
    _allow_for_missed_pauses(lifetime, speed, np.sqrt(model.values[VARIANCE]) * steps.length)

    def diffusion(per_time: float | None) -> Array:
        def logarithm(model: Model) -> Array:
            return np.log(model.diffusion + 1e-300) - (per_time or model.exponent) * np.log(steps.interval)

        values = np.exp(estimates.interval(logarithm)) * steps.length**2 * (model.diffusion > 0)
        return np.array([*values[:2], allowing_for_lost_steps(values[2], share_in_doubt(tracks))])

    variance = estimates.interval(lambda model: model.values[[VARIANCE] * len(order)]).clip(0)
    variance[2] += geometry.possible_error(model)
    quantities = {
        "share": share,
        "lifetime": lifetime,
        "diffusion": diffusion(None),
        "exponent": estimates.exponents(),
        "apparent_diffusion": diffusion(1),
        "speed": speed,
        "run_length": _product(speed, lifetime),
        "localisation_error": np.sqrt(variance) * steps.length,
    }
    exponents = [(law.exponent(n.places[1]), n.weights) for law, n in zip(model.laws, model.nodes(100), strict=True)]
    columns = {
        "motion": motions,
        "segments": [len(rows) for rows in own],
        **{name + end: rows[i] for name, rows in quantities.items() for i, end in enumerate(("", "_low", "_high"))},
        "diffusion_spread": np.exp(model.states[:, LEVEL_SPREAD]) * (model.diffusion > 0),
        "exponent_spread": [np.sqrt(weight @ (value - weight @ value) ** 2) for value, weight in exponents],
        "speed_spread": np.where(motions == "directed", [rows["speed"].std() for rows in own], np.nan),
        "radius": np.where(motions == "confined", [_radius(rows) for rows in own], np.nan),
    }
    return pd.DataFrame(columns).iloc[order].reset_index(drop=True).rename_axis("state").reset_index()


def _renewal(segments: pd.DataFrame) -> float:
    """How often, a step, one of a state's segments follows another. The model's own rate also counts half-run steps."""
    ends = segments[["track_id", "last_frame"]].to_numpy()[:-1]
    follows = (segments[["track_id", "first_frame"]].to_numpy()[1:] == ends).all(axis=1)
    return follows.sum() / max((segments["points"] - 1).sum(), 1)


def _lifetimes(estimates: Estimates, share: Array, renewal: Array) -> Array:
    """In frames. The likelihood takes a track's end for no end of its segment, so cut segments count as they should."""
    others = 1 - np.eye(len(share))
    log_rate = estimates.interval(lambda model: np.log((model.switches * others).sum(axis=1) + renewal + 1e-300))
    watched, rate = share * len(estimates.pieces), np.exp(log_rate[0])
    counting = 1.96 / np.sqrt(np.maximum(watched * rate, 1))  # No interval is narrower than the count of ends allows.
    log_rate[1:] = log_rate[0] + np.outer([-1, 1], np.maximum(log_rate[2] - log_rate[0], counting))
    least = watched / (watched * rate + _FEWEST_ENDS + 2 * np.sqrt(watched * rate))
    unseen = [np.full(len(rate), np.nan), least, np.full(len(rate), np.inf)]
    steps = np.where(watched * rate < _FEWEST_ENDS, unseen, np.exp(-log_rate[[0, 2, 1]].clip(-50)))
    return steps * estimates.pieces.time.mean()


def _allow_for_missed_pauses(lifetime: Array, speed: Array, error: float) -> None:
    """Widens the limits in place. A pause or a run is missed if a run would cover only a few errors in its time."""
    is_run = np.isfinite(speed[0])
    if is_run.any() and np.isfinite(lifetime[0, ~is_run]).any():
        brief, pause = _UNSEEN_ERRORS * error / speed[0, is_run].max(), np.nanmin(lifetime[0, ~is_run])
        lifetime[1] *= np.exp(-brief / pause)
        speed[2] *= 1 + np.nan_to_num(brief * np.expm1(min(brief / pause, 1)) / lifetime[0])


def _speed(segments: pd.DataFrame) -> Array:
    """The mean over the runs' time, with its interval from the scatter among tracks, or among the runs of a few."""
    runs = segments.dropna(subset="speed")
    if runs.empty:
        return np.full(3, np.nan)
    speed = np.average(runs["speed"], weights=runs["duration"])
    excess = (runs["speed"] - speed) * runs["duration"] / runs["duration"].sum()
    if runs["track_id"].nunique() >= 5:
        excess = excess.groupby(runs["track_id"]).sum()
    sampling = stdtrit(len(excess) - 1, 0.975) * np.sqrt(len(excess) * excess.var())
    reach = np.hypot(sampling, speed * _UNSURE_END / (runs["points"] - 1).mean())
    return np.maximum(speed + np.array([0, -reach, reach]), 0)


def _product(one: Array, other: Array) -> Array:
    """Of two independent estimates with their limits. Where the second has only limits, so has the product."""
    with np.errstate(invalid="ignore", divide="ignore"):
        reach = np.hypot(np.log(one / one[0]), np.log(other / other[0])) * np.array([[0], [-1], [1]])
    return np.where(np.isnan(other[0]), one * other, one[0] * other[0] * np.exp(reach))


def _radius(segments: pd.DataFrame) -> float:
    held = segments.dropna(subset="radius")
    return float(np.sqrt(np.average(held["radius"] ** 2, weights=held["duration"]))) if len(held) else np.nan
