"""The command for plugin authors."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from trackkit.messages import reporter

_ROLES = (
    "detector, motion, cue, linker, gap-closer, filter, connector, analyzer, evaluator, simulator or format; "
    "or segmenter, for a detector that draws outlines."
)


def new_plugin(
    name: Annotated[str, Argument(metavar="NAME", help="Of the component and its folder, such as my-linker.")],
    role: Annotated[str, Option("--role", metavar="ROLE", help=_ROLES)],
) -> None:
    """Start a plugin: a package with one small working component and its tests."""
    from trackkit.scaffold import write_plugin

    folder = write_plugin(name, role, Path())
    reporter().note(
        f"Wrote the {role} '{name}' to {folder}. Next: pip install --editable ./{folder} && pytest {folder}"
    )
