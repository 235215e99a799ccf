"""What moves over a ground that stands still."""

from trackkit_plugins.detectors.moving.detector import Moving

__all__ = ["Moving"]
