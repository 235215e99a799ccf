"""Nuclei, rods and whole cells, outlined in a raw movie."""

from trackkit_plugins.detectors.regions.detector import RegionDetector

__all__ = ["RegionDetector"]
