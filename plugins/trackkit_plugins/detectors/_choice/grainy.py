"""The threshold that parts spots from a grain that flickers: single photons, or the blocks of a compressed video."""

import numpy as np

from trackkit.api import Array, Trial

# Fainter peaks are worth having if this share of them persist.
WORTHWHILE = 0.6
# The thresholds that are tried keep the highest peaks: from one a frame on, each time this many times as many.
_MORE, _MOST_A_FRAME = 1.4, 300
# Once the gain is this many objects a frame below 0, fainter peaks cannot make up for it.
_HOPELESS = 10


def parting_threshold(trial: Trial, heights: Array) -> float:
    """It lies in the widest gap between the heights near the best count, so that it holds in other frames."""
    falling, frames = np.sort(heights)[::-1], 2 * trial.pairs
    counts = np.unique(np.minimum(frames * _MORE ** np.arange(np.log(_MOST_A_FRAME) / np.log(_MORE)), len(heights)))
    gains: list[float] = []
    for count in counts:
        gains.append(trial.take(heights >= falling[int(count) - 1]).gain(WORTHWHILE))
        if gains[-1] < min(-max(gains), -_HOPELESS * frames):
            break
    best, below = counts[np.argmax(gains)], np.append(falling, 0.9 * falling[-1])
    near = np.arange(max(int(best / _MORE), 1), min(int(best * _MORE), len(heights)) + 1)
    # A gap's width counts by the number of peaks above it, since the few highest always lie far apart.
    count = near[np.argmax(np.log(below[near - 1] / below[near]) * near)]
    return float(np.sqrt(below[count - 1] * below[count]))
