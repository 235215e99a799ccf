"""Writes a new plugin package: one small working component, its entry point and its tests."""

import builtins
import re
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from trackkit import api
from trackkit.components.registry import registry
from trackkit.errors import TrackkitError, unknown_name
from trackkit.files.atomic import replacing
from trackkit.roles import ROLES

# The role of each template.
_KINDS = {**{role: role for role in ROLES}, "segmenter": "detector"}


def write_plugin(name: str, role: str, parent: Path) -> Path:
    folder, files = parent / name, plugin_files(name, role)
    if folder.is_symlink() or (folder.exists() and (not folder.is_dir() or any(folder.iterdir()))):
        raise TrackkitError(f"{folder} already exists. Choose another name, or move it away.")
    with replacing(folder) as draft:
        for path, text in files.items():
            (draft / path).parent.mkdir(parents=True, exist_ok=True)
            (draft / path).write_text(text, encoding="utf-8")
    return folder


def plugin_files(name: str, role: str) -> dict[str, str]:
    """The text of each file, by its path in the package's folder."""
    if role not in _KINDS:
        raise unknown_name("role", role, _KINDS)
    template, role = role, _KINDS[role]
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name) or len(name) > 60:
        raise TrackkitError(f"{name!r} cannot name a plugin. Use a few lower-case words, as in my-{role}.")
    package, identifier = f"trackkit-{name}", name.replace("-", "_")
    installed = registry().entries.get((role, name))
    if installed is not None and installed.package != package:
        raise TrackkitError(f"The package {installed.package} already has a {role} '{name}'. Choose another name.")
    if name == "plugins":
        raise TrackkitError("The module trackkit_plugins is trackkit's own. Choose another name.")
    class_name = identifier.title().replace("_", "")
    if class_name in (*api.__all__, *vars(builtins)):
        class_name += "Plugin"
    values = {"name": name, "role": role, "package": package, "module": f"trackkit_{identifier}", "Class": class_name}
    templates = Environment(loader=PackageLoader(__name__), undefined=StrictUndefined, keep_trailing_newline=True)

    def filled(file: str) -> str:
        return templates.get_template(f"{file}.jinja").render(values, template=template)

    return {
        "pyproject.toml": filled("pyproject.toml"),
        "README.md": filled("README.md"),
        f"trackkit_{identifier}.py": filled(f"{template}.py") + filled("hook.py"),
        f"tests/test_{identifier}.py": filled("tests.py"),
    }
