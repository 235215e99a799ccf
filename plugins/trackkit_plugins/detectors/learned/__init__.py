"""Objects of any look, learned from a few examples."""

from trackkit_plugins.detectors.learned.detector import Learned

__all__ = ["Learned"]
