"""Recognises columns by their names."""

import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence

from trackkit.data.units import SECONDS, is_known_unit, standard_unit
from trackkit.errors import TrackkitError, unknown_name


def _axis_names(axis: str) -> str:
    patterns = (
        "? position? ?position pos? ?pos ?coordinate coordinate? ?coord coord? centroid? ?centroid center? ?center "
        "centre? ?centre locationcenter? location? ?location loc? ?loc spot? ?c ?m areashapecenter? "
        # ilastik numbers its axes from x, and rounds the last of these three.
        "objectcenter# regioncenter# centeroftheobject#"
    )
    return patterns.replace("?", axis).replace("#", str("xyz".index(axis)))


# For each fixed column, the names that it goes by, best first, as `key_of` spells them.
_NAMES = {
    "track_id": "trackid track trackn trackno tracknr tracknumber trackindex trackname tracklabel trajectoryid "
    "trajectory trajectorynumber trajid traj particle particleid tid object objectid cellid cell trackobjectslabel id",
    "frame": "frame framenumber frameno framenr framen framenum frameid frameindex frameidx frames timeindex "
    "timeframe timepoint slicen slice sliceno slicenumber imageplane imagenumber framei timestep",
    "t": "t time positiont post timestamp elapsedtime times",
    **{axis: _axis_names(axis) for axis in "xyz"},
    "parent_track_id": "parenttrackid parenttrack mothertrackid mothertrack",
    "parent": "parent parentid mother motherid",
    "id": "id spotid nodeid pointid",
    "length_unit": "lengthunit unit units",
    "time_unit": "timeunit",
}
MISSING_CELLS = (
    "",
    "NA",
    "N/A",
    "n/a",
    "na",
    "NaN",
    "nan",
    "NAN",
    "-nan",
    "None",
    "none",
    "null",
    "NULL",
    "#N/A",
    "<NA>",
)
_FIXED = ("track_id", "frame", "t", "x", "y", "z")
_MAPPABLE = (*_FIXED, "parent_track_id", "parent", "id")
WEAK_TRACK_NAMES = ("id", "cell", "cellid", "object", "objectid")
"""These may as well number the rows, so they are the track only where their values repeat across frames."""
_ARRAY_AXES = ("centroid", "centroidweighted", "weightedcentroid", "axis")
"""scikit-image and napari number the axes in an array's order, so that x is the last."""
_LINE_NAMES = ("position", "pos", "distance")
_FULL_WIDTH = str.maketrans("（）［］【】", "()[][]")
_BRACKETED = re.compile(r"(.*\S)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIXED = re.compile(r"(.*?[^\s_./,])[\s_./,]+(?:in[\s_])?([^\s_./,]+)\.?")

_GLUED = re.compile(
    r"((?:pos|position)?[xyz])(px|pix|pixels?|nm|[uµμ]m|microns?|mm)|(t|time)(ms|msec|secs?|seconds|mins?|minutes|hours)",
    re.IGNORECASE,
)
"""Not every unit: `xm` and `xcm` are centres of mass, and `thr` is a threshold."""
_CELLPROFILER = re.compile(
    r"(?:[a-z0-9]+_)?((?:location|area.?shape).?center.?[xyz]|track.?objects.?(?:label|parent.?(?:image|object).?number)"
    r"|number.?object.?number)(?:.?\d+)?",
    re.IGNORECASE,
)
"""It may put the objects' name in front, and puts the search radius behind."""


def split_unit(header: str) -> tuple[str, str]:
    """A header's name and unit: "x [nm]", "x_nm", "xnm" and R's "x..nm." are all ("x", "nm")."""
    header = unicodedata.normalize("NFC", header).translate(_FULL_WIDTH).strip()
    if len(header) > 200:
        return header, ""
    if found := _BRACKETED.fullmatch(header):
        return found[1], standard_unit(found[2])
    if (found := _SUFFIXED.fullmatch(header)) and is_known_unit(found[2]) and standard_unit(found[2]) != "frame":
        return found[1], standard_unit(found[2])
    if found := _GLUED.fullmatch(header):
        return found[1] or found[3], standard_unit(found[2] or found[4])
    return header, ""


def plain(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKC", text).casefold() if letter.isalnum())


def key_of(header: str) -> str:
    """A header without its case, spacing, punctuation and unit."""
    if found := _CELLPROFILER.fullmatch(header):
        return plain(found[1])
    # ImageJ's "n°" comes in every state of repair.
    return re.sub(r"(?<=n)[^a-z0-9]+$|(?<=trackn)o$|(?<=slicen)o$", "", plain(split_unit(header)[0]))


def is_frame_name(header: str) -> bool:
    return key_of(header) in _NAMES["frame"].split()


def chosen_header(option: str, wanted: str, headers: Sequence[str]) -> str:
    for spelling in (str, plain, key_of):
        matches = [header for header in dict.fromkeys(headers) if spelling(header) == spelling(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise TrackkitError(f"{option}: '{wanted}' could be '{matches[0]}' or '{matches[1]}'. Spell it in full.")
    raise TrackkitError(f"{option}: {unknown_name('column', wanted, headers)}")


def _best(role: str, keys: Mapping[str, str]) -> str | None:
    # A name that is only glued to its unit is the least sure, and `tmin` beside `tmax` is no time in minutes.
    glued = {header for header in keys if _GLUED.fullmatch(header)}
    bounds = {header for header in glued if plain(header).replace("min", "max") in keys.values()}
    for is_glued, name in itertools.product((False, True), _NAMES[role].split()):
        matches = [h for h, key in keys.items() if key == name and (h in glued) == is_glued and h not in bounds]
        units = {split_unit(header)[1] for header in matches}
        is_one_clock = role == "t" and len(units) == len(matches) and units <= SECONDS.keys()
        if len(matches) > 1 and role in _FIXED and role not in matches and not is_one_clock:
            raise TrackkitError(
                f"Both '{matches[0]}' and '{matches[1]}' could be the column {role}. "
                f'Choose one: --set "format.columns.{role}={matches[0]}".'
            )
        if matches:
            return role if role in matches else matches[0]
    return None


def find_columns(headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
    """The header of each fixed column that the table has. `chosen` holds the user's own choices."""
    for role in chosen:
        if role not in _MAPPABLE:
            raise unknown_name("entry of 'columns'", role, _MAPPABLE)
    wanted = {
        role: str(name) for role, name in chosen.items() if name in headers or str(name).lower() not in ("", "none")
    }
    found = {role: chosen_header(f"columns.{role}", name, headers) for role, name in wanted.items()}
    if len(set(found.values())) < len(found):
        raise TrackkitError("'columns' gives one column two meanings. Name each column once.")
    keys = {header: key_of(header) for header in headers if header not in found.values()}
    for role in _NAMES:
        if role not in chosen and (header := _best(role, keys)) is not None:
            found[role] = header
    if "x" not in found and "y" not in found:
        found = _unnamed_axes(keys, found, chosen) | found
    if {"category", "collection"} & set(keys.values()) and keys.get(found.get("x", "")) == "positionx":
        # Older versions of Imaris call the track "Parent".
        parents = [header for header, key in keys.items() if key == "parent"]
        if parents and "track_id" not in chosen and keys.get(found.get("track_id", ""), "id") == "id":
            found["track_id"] = parents[0]
            found.pop("parent", None)
    return found


def _unnamed_axes(keys: Mapping[str, str], found: Mapping[str, str], chosen: Mapping[str, str]) -> dict[str, str]:
    """Axes that are only numbered, or a kymograph's one position."""
    headers = {key: header for header, key in keys.items()}
    for stem in _ARRAY_AXES:
        numbered = [headers[key] for number in range(5) if (key := f"{stem}{number}") in headers]
        has_time = stem == "axis" and not found.keys() & {"frame", "t"} and len(numbered) > 2
        if 2 <= len(numbered) - has_time <= 3:
            axes = dict(zip("xyz", reversed(numbered[has_time:]), strict=False))
            axes |= {"frame": numbered[0]} if has_time else {}
            return {role: header for role, header in axes.items() if role not in chosen}
    return next(({"x": headers[name]} for name in _LINE_NAMES if name in headers), {})


def header_score(cells: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How many of the fixed columns a row of text names."""
    keys = {key_of(cell) for cell in cells}
    if any({f"{stem}0", f"{stem}1"} <= keys for stem in _ARRAY_AXES):
        keys |= {"x", "y", *["frame"] * ("axis2" in keys)}
    return sum(
        not keys.isdisjoint([key_of(chosen[role])] if role in chosen else _NAMES[role].split()) for role in _FIXED
    )
