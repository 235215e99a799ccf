"""Rods and cells that lie side by side."""

from trackkit_plugins.detectors.rods.detector import Rods

__all__ = ["Rods"]
