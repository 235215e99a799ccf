"""Tracks cut where their motion changes."""

from trackkit_plugins.analyzers.segments.analyzer import Segments

__all__ = ["Segments"]
