import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from trackkit.roles import ROLES
from trackkit.scaffold import plugin_files

CHECKOUT = Path(__file__).parents[2]


def install(folder, site):
    """What pip does, without the network that it needs to build: the module, and the entry point's metadata."""
    config = tomllib.loads((folder / "pyproject.toml").read_text())
    project, (module,) = config["project"], config["tool"]["setuptools"]["py-modules"]
    metadata = site / f"{module}-{project['version']}.dist-info"
    metadata.mkdir(parents=True)
    (site / f"{module}.py").write_bytes((folder / f"{module}.py").read_bytes())
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    ((name, target),) = project["entry-points"]["trackkit"].items()
    (metadata / "entry_points.txt").write_text(f"[trackkit]\n{name} = {target}\n")


def test_the_package_of_each_role_is_listed_and_passes_its_own_tests(cli, tmp_path):
    for role in (*ROLES, "segmenter"):
        cli("new-plugin", f"my-{role}", "--role", role)
        install(tmp_path / f"my-{role}", tmp_path / "site")

    def run(*command):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        done = subprocess.run([sys.executable, "-m", *command], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    listed = {
        (entry["role"], entry["name"], entry["package"]) for entry in json.loads(run("trackkit", "plugins", "--json"))
    }
    assert {(role, f"my-{role}", f"trackkit-my-{role}") for role in ROLES} <= listed
    assert int(re.search(r"(\d+) passed", run("pytest", "-q"))[1]) > 6 * len(ROLES)


@pytest.mark.parametrize(
    ("name", "role", "message"),
    [
        ("mine", "linkr", "Did you mean 'linker'"),
        ("../mine", "linker", "cannot name a plugin"),
        ('a"b', "linker", "cannot name a plugin"),
        ("lap", "linker", "already has a linker"),
        ("plugins", "filter", "trackkit's own"),
        ("work", "filter", "already exists"),
    ],
)
def test_a_bad_request_writes_nothing(cli, tmp_path, name, role, message):
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "README.md").write_text("mine")
    assert message in cli("new-plugin", name, "--role", role, status=2).err
    assert {path.name for path in tmp_path.rglob("*")} == {"work", "README.md"}


@pytest.mark.parametrize("name", ["filter", "none", "tracks", "a_2"])
def test_a_name_that_python_or_the_api_uses_still_gives_a_working_module(name):
    namespace = {"__name__": __name__}
    exec(plugin_files(name, "filter")[f"trackkit_{name}.py"], namespace)
    assert [offered().name for offered in namespace["trackkit_components"]()] == [name]


def test_the_tutorial_shows_the_example_plugin_which_is_what_the_command_writes():
    example, tutorial = CHECKOUT / "examples" / "plugin", (CHECKOUT / "docs" / "plugins.md").read_text(encoding="utf-8")
    written = plugin_files("persistent", "motion")
    assert {path: (example / path).read_text() for path in written} == written
    assert len(written["trackkit_persistent.py"].splitlines()) < 50
    assert written["trackkit_persistent.py"] in tutorial
    assert (example / "study.toml").read_text() in tutorial
