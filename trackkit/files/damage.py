"""Turns the many ways in which a library fails on a bad file into one clear error."""

from collections.abc import Iterator
from contextlib import contextmanager

from trackkit.errors import TrackkitError


@contextmanager
def damage_reported(what: str) -> Iterator[None]:
    """Decoders raise nearly any exception on damaged input, so none is let through."""
    try:
        yield
    except TrackkitError:
        raise
    except Exception as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else str(error).strip() or type(error).__name__
        raise TrackkitError(f"{what} is damaged or cut short ({detail[:200]}). Copy or export it again.") from error
