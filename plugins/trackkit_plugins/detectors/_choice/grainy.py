"""The threshold that parts spots from a grain that flickers: single photons, or the blocks of a compressed video."""

import numpy as np

from trackkit.api import Array, Trial

# Fainter peaks are worth having if this share of them persist.
WORTHWHILE = 0.6
# The thresholds that are tried keep the highest peaks: from one a frame on, each time this many times as many.
_MORE, _MOST_A_FRAME = 1.4, 300


def parting_threshold(trial: Trial, quality: Array) -> float:
    """It lies in the widest gap between the qualities near the best count, so that it holds in other frames."""
    falling, frames = np.sort(quality)[::-1], 2 * trial.pairs
    counts = np.unique(np.minimum(frames * _MORE ** np.arange(np.log(_MOST_A_FRAME) / np.log(_MORE)), len(quality)))
    gains = [trial.take(quality >= falling[int(count) - 1]).gain(WORTHWHILE) for count in counts]
    best, below = counts[np.argmax(gains)], np.append(falling, 0.9 * falling[-1])
    near = np.arange(max(int(best / _MORE), 1), min(int(best * _MORE), len(quality)) + 1)
    # A gap's width counts by the number of peaks above it, since the few highest always lie far apart.
    count = near[np.argmax(np.log(below[near - 1] / below[near]) * near)]
    return float(np.sqrt(below[count - 1] * below[count]))
