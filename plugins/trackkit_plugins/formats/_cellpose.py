"""A folder in which Cellpose has put its results beside the images."""

import re
from pathlib import Path

from trackkit.api import TrackkitError

PICKLE_ENDING = "_seg.npy"
ON_PICKLES = (
    f"Cellpose's {PICKLE_ENDING} files are pickles, which can run code when they are opened, so they are never read. "
    "Save the masks as PNGs: add --save_png to Cellpose's command, or in Python call cellpose.io.save_masks."
)
_MASKS = re.compile(r"(.+?)(?:_cp)?_masks")
_OTHER_RESULTS = re.compile(r".+_(?:output|outlines|flows|dP|cellprob)")


def has_pickles(path: Path) -> bool:
    return any(path.glob(f"*{PICKLE_ENDING}")) if path.is_dir() else path.name.endswith(PICKLE_ENDING)


def masks_and_images(files: list[Path]) -> tuple[list[Path], list[Path]]:
    """The files NAME_cp_masks or NAME_masks, and the images NAME. Without such masks, all files are images."""
    masks = {file: name[1] for file in files if (name := _MASKS.fullmatch(file.stem))}
    images = [file for file in files if file not in masks and not _OTHER_RESULTS.fullmatch(file.stem)]
    if not masks or (images and not {file.stem for file in images} & set(masks.values())):
        return [], files
    return list(masks), images


def check_pairs(masks: list[Path], images: list[Path]) -> None:
    """A frame without masks would shift all later frames."""
    names = {name[1] for file in masks if (name := _MASKS.fullmatch(file.stem))}
    for file in [file for file in images if file.stem not in names][:1]:
        raise TrackkitError(
            f"{file.name} has no masks beside it, though other images have. Segment it too, or move it away. "
            "To read the images alone: --set format.part=images."
        )
    if images and len(images) != len(masks):
        raise TrackkitError(
            f"It has {len(masks)} files of masks, but {len(images)} images. Choose one set, as in "
            '--set "format.pattern=*_masks.png".'
        )
