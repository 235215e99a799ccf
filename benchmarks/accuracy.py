"""Link F1 (whole tracks) with no settings, beside peers whose settings are searched against the truth."""

import warnings

import _peers as peers
import attrs
import numpy as np
from _measuring import NOISY, RUNS, SWITCHING, VESICLES, header, link_scores, row

import trackkit

FRAMES = 40
SCENES = {"vesicles": VESICLES, "switching": SWITCHING, "runs": RUNS}
MOTIONS = ("brownian", "directed", "gpb1", "imm", "pmms")
DENSE_FIELDS = {"200 × 200 px": {"size": 200}, "100 × 100 × 40 px": {"size": 100, "depth": 40, "dimensions": 3}}
NOISY_IN_Z = {"name": "brownian", "particles": 400, "size": 80, "depth": 40, "dimensions": 3, "diffusion": 0.3}
VARIANTS = {
    "gpb1": [{"gate": gate, "spread": spread} for gate in (2, 3, 10) for spread in (None, 1, 2, 4)],
    "gpb1, mixing": [{"mixing": True}],
    "imm": [{"switch_probability": chance} for chance in (None, 0.2, 0.5, 1)],
    "pmms": [{"switch_probability": chance} for chance in (None, 0.2, 0.5, 0.9)],
}


def beside_the_peers() -> None:
    header("Scene", "trackpy, tuned", "laptrack, tuned", "`auto`", *(f"`{motion}`" for motion in MOTIONS))
    for name, scene in SCENES.items():
        for suffix, faults in (("", {}), (", noisy", NOISY)):
            truth = trackkit.simulate({**scene, **faults, "frames": FRAMES}).data
            rivals = [
                peers.run(peer, truth, peers.tuned(peer, truth, frames=10))[0]
                for peer in (peers.trackpy, peers.laptrack)
            ]
            ours = [link_scores(truth, trackkit.track(truth.detections, motion=motion)) for motion in (None, *MOTIONS)]
            row(name + suffix, *(f"{score:.3f}" for score in rivals + ours))


def hard_scenes() -> None:
    scenes = {
        f"600 runs in {name}": trackkit.simulate({**RUNS, "particles": 600, "frames": FRAMES, **field}).data
        for name, field in DENSE_FIELDS.items()
    }
    clean = trackkit.simulate({**NOISY_IN_Z, "frames": FRAMES}).data
    error = np.random.default_rng(0).normal(scale=(0.3, 0.3, 2), size=clean.detections.position.shape)
    blurred = attrs.evolve(clean.detections, position=clean.detections.position + error)
    scenes["diffusion in 3D, errors of 0.3, 0.3 and 2 px"] = clean.with_detections(blurred)
    header("Link F1 (whole tracks)", "`auto`", *(f"`{motion}`" for motion in MOTIONS))
    for name, truth in scenes.items():
        row(name, *(f"{link_scores(truth, trackkit.track(truth.detections, motion=m)):.3f}" for m in (None, *MOTIONS)))


def at_switch_probability_one() -> None:
    """The paper's hardest case. Tuned models get the radius and parameters that score best."""
    truth = trackkit.simulate({**SWITCHING, "switch_probability": 1, "frames": FRAMES}).data

    def shares(**method) -> tuple[float, float]:
        scores = trackkit.evaluate(truth, trackkit.track(truth.detections, **method), ["links"])["links"]
        return scores["correct"], scores["wrong"]

    header("Switch probability 1", "Correct links", "Wrong links")
    for label, variants in VARIANTS.items():
        best = max(
            shares(motion={"name": label.split(",")[0], **variant}, linker={"name": "lap", "max_radius": radius})
            for variant in variants
            for radius in (None, 8, 11, 14)
        )
        row(f"`{label}`, tuned", *(f"{share:.1%}" for share in best))
    for motion in ("pmms", None):
        row(f"`{motion or 'auto'}`, no settings", *(f"{share:.1%}" for share in shares(motion=motion)))


def main() -> None:
    warnings.simplefilter("ignore", trackkit.TrackkitWarning)
    beside_the_peers()
    hard_scenes()
    at_switch_probability_one()


if __name__ == "__main__":
    main()
