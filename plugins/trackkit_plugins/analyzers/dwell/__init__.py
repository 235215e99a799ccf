"""How long molecules stay bound."""

from trackkit_plugins.analyzers.dwell.analyzer import Dwell

__all__ = ["Dwell"]
