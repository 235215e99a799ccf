"""What the benchmarks of linking share: scenes, timed commands and Markdown tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import trackkit

# Step and lifetime statistics of the vesicles of the ISBI 2012 challenge, at its high density.
VESICLES = {"name": "brownian", "particles": 1000, "size": 512, "diffusion": 1.9, "lifetime": 20}
SWITCHING = {"name": "switching"}
RUNS = {"name": "directed", "particles": 500, "size": 400, "lifetime": 20}
NOISY = {"misses": 0.1, "clutter": 0.1, "localisation_error": 0.3}

# A child inherits its parent's peak memory, so a small process in between starts and measures the command.
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def command_cost(*arguments: object, repeats: int = 1) -> Cost:
    """The wall time and peak memory of a whole trackkit command: the quickest of `repeats` runs."""
    return python_cost("-m", "trackkit", *arguments, repeats=repeats)


def python_cost(*arguments: object, repeats: int = 1) -> Cost:
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    # Without its bytecode, Python would translate numpy, scipy and numba anew at each start.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    costs = []
    for _ in range(repeats):
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        if done.returncode:
            raise RuntimeError(done.stderr)
        seconds, peak = map(float, done.stdout.split())
        costs.append(Cost(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9))
    return min(costs)


def run_parts(*parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or else all."""
    known = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no part {', '.join(unknown)}. There are: {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        known[name]()


def timed(work, *arguments, **keywords):
    started = time.perf_counter()
    result = work(*arguments, **keywords)
    return result, time.perf_counter() - started


def stored(scene: dict, path: Path) -> trackkit.Tracks:
    """Simulate the scene, write its points without their ids, and return them with their ids."""
    truth = trackkit.simulate(scene).data
    trackkit.write(truth.detections, path)
    return truth


class LinkScores(NamedTuple):
    """They rank by F1, and print as '0.945 (55%)'."""

    f1: float
    whole_tracks: float

    def __format__(self, digits: str) -> str:
        return f"{self.f1:{digits}} ({self.whole_tracks:.0%})"


def link_scores(truth, result) -> LinkScores:
    scores = trackkit.evaluate(truth, result, ["links"])["links"]
    return LinkScores(scores["f1"], scores["whole_tracks"])


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
