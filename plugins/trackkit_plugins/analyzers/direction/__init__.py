"""Where tracks head, and how long they keep to it."""

from trackkit_plugins.analyzers.direction.analyzer import Direction

__all__ = ["Direction"]
