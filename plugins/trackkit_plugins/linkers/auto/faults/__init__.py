"""Faults of a segmentation: masks that are cut, fused, false or missing. docs/auto-linker.md gives the model."""
