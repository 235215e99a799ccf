import os
import subprocess
import sys

KERNEL = "from trackkit.api import compiled\n\n@compiled\ndef double(value):\n    return 2 * value\n"
CALL = """
from trackkit.cli.terminal import TerminalReporter
from trackkit.messages import reporting_to
import kernel
with reporting_to(TerminalReporter()):
    print(kernel.double(21))
"""


def run_from_a_locked_folder(folder, user_cache):
    (folder / "kernel.py").exists() or (folder / "kernel.py").write_text(KERNEL)
    (folder / "__pycache__").touch()  # A file in the cache's place stops root too, unlike a permission.
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(user_cache), "HOME": str(user_cache)}
    done = subprocess.run([sys.executable, "-c", CALL], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.stdout == "42\n", done.stderr
    return done.stderr


def test_a_read_only_install_compiles_once_and_says_so(tmp_path):
    assert "Compiling" in run_from_a_locked_folder(tmp_path, tmp_path / "cache")
    assert "Compiling" not in run_from_a_locked_folder(tmp_path, tmp_path / "cache")


def test_it_still_runs_with_nowhere_to_cache(tmp_path):
    assert "Compiling" in run_from_a_locked_folder(tmp_path, tmp_path / "__pycache__" / "cache")


def test_a_cache_file_that_cannot_be_read_or_written(tmp_path):
    run_from_a_locked_folder(tmp_path, tmp_path / "cache")
    (index,) = (tmp_path / "cache").rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert "NUMBA_CACHE_DIR" in run_from_a_locked_folder(tmp_path, tmp_path / "cache")


def test_code_left_by_an_older_source_is_not_loaded(tmp_path):
    """As when a process is killed between listing an entry and writing it."""
    (tmp_path / "kernel.py").write_text(KERNEL.replace("2 * value", "value + 21 - 0"))
    run_from_a_locked_folder(tmp_path, tmp_path / "cache")
    (entry,) = (tmp_path / "cache").rglob("*.nbc")
    older = entry.read_bytes()
    (tmp_path / "kernel.py").write_text(KERNEL)
    run_from_a_locked_folder(tmp_path, tmp_path / "cache")
    (entry,) = (tmp_path / "cache").rglob("*.nbc")
    entry.write_bytes(older)
    assert "Compiling" in run_from_a_locked_folder(tmp_path, tmp_path / "cache")


def test_an_edit_to_another_file_of_the_package_is_compiled_anew(tmp_path):
    (tmp_path / "kernel").mkdir()
    caller = KERNEL.replace("2 * value", "part(value)")
    (tmp_path / "kernel/__init__.py").write_text("from kernel.parts import part\n" + caller)
    for factor in (10, 2):
        (tmp_path / "kernel/parts.py").write_text(
            f"from trackkit.api import compiled_part\n@compiled_part\ndef part(value):\n    return {factor} * value\n"
        )
        done = subprocess.run([sys.executable, "-c", CALL], cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout == f"{21 * factor}\n", done.stderr
    assert len(list(tmp_path.rglob("*.nbi"))) == 1
