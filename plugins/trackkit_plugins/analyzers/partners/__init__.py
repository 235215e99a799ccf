"""Which tracks of two channels move together."""

from trackkit_plugins.analyzers.partners.analyzer import Partners

__all__ = ["Partners"]
