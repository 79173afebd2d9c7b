"""Compiled code on disk. Each run is an interpreter of its own."""

import shutil
from pathlib import Path

import pytest

import normdist
from normdist._compiler import cache, registry
from tests.support.paths import output_of, run_python, start_python

pytest.importorskip("numba")

HART = """
from normdist._compiler import native
native._announce = lambda title: print("compiled", end=" ")
from normdist import univariate
print(univariate.hart([-38.0])[0])
"""
UPGRADE = """
import pathlib, time
from normdist.univariate import _published
time.sleep(0.05)  # file times are coarse
kernel = pathlib.Path(_published.__file__)
kernel.write_text(kernel.read_text("utf-8").replace("tail = 0.0", "tail = 0.125"), "utf-8")
"""

pytestmark = pytest.mark.exhaustive


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for name in "XDG_CACHE_HOME", "LOCALAPPDATA":
        monkeypatch.setenv(name, str(tmp_path / "users"))
    shutil.copytree(
        Path(normdist.__file__).parent,
        tmp_path / "normdist",
        ignore=shutil.ignore_patterns("__pycache__"),
        copy_function=shutil.copyfile,
    )
    return tmp_path


def test_processes_share_one_cache_and_replace_a_damaged_file(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert [output_of(p)[-3:] for p in [start_python(HART, **cache) for _ in range(3)]] == ["0.0"] * 3
    assert run_python(HART, **cache) == "0.0"
    (path,) = (path for path in tmp_path.rglob("*") if path.is_file())
    content = bytearray(path.read_bytes())
    content[1000] ^= 1
    path.write_bytes(content)
    assert [run_python(HART, **cache) for _ in range(2)] == ["compiled 0.0", "0.0"]


@pytest.mark.parametrize("setting", [{"NUMBA_OPT": "0"}, {"NUMBA_CPU_NAME": "generic"}])
def test_code_made_under_another_setting_is_not_used(setting, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert [run_python(HART, **cache | setting), run_python(HART, **cache)] == ["compiled 0.0"] * 2
    other_host = "import llvmlite.binding as b; b.get_host_cpu_name = lambda: 'another'" * (
        "NUMBA_OPT" not in setting
    )
    assert run_python(other_host + HART, **cache | setting) == "0.0"


def test_the_list_of_sources_stays_out_of_the_cache(install):
    """Another process may remove a folder there in the middle of the walk."""
    package = install / "normdist"
    sources = sorted(package.rglob("*.py"))
    (package / "__pycache__" / "draft").mkdir(parents=True)
    (package / "__pycache__" / "draft" / "stray.py").touch()
    assert sorted(map(Path, registry.source_stamps(str(package)))) == sources


def test_a_read_only_cache_is_read(tmp_path):
    # Permissions do not stop root.
    read_only = """
import errno, os, sys
def refuse(event, given):
    if event in ("os.mkdir", "os.rename") or (event == "open" and given[2] & (os.O_WRONLY | os.O_RDWR)):
        raise OSError(errno.EROFS, "read-only")
sys.addaudithook(refuse)
"""
    runs = [run_python(before + HART, NUMBA_CACHE_DIR=str(tmp_path)) for before in (read_only, "", read_only)]
    assert runs == ["compiled 0.0", "compiled 0.0", "0.0"]


def test_an_upgrade_never_runs_stale_code_and_clears_it(install):
    assert run_python(HART, install) == "compiled 0.0"
    run_python(UPGRADE, install)
    assert run_python(HART, install) == "compiled 0.125"
    assert len(list(install.rglob("*.nb?"))) == 1


def test_an_upgrade_under_a_running_process_does_not_cache_its_old_code(install):
    assert run_python(UPGRADE + HART, install) == "compiled 0.0"
    assert run_python(HART, install) == "compiled 0.125"


def test_the_users_folder_serves_when_the_packages_cannot(install):
    (install / "normdist" / "__pycache__").touch()
    assert [run_python(HART, install) for _ in range(2)] == ["compiled 0.0", "0.0"]
    assert list((install / "users").rglob("*.nbc"))


@pytest.mark.parametrize(
    ("damage", "words", "has_code"),
    [
        ("Codegen.magic_tuple = lambda _: ('a', 'b', 'c', 'd')", "could not compile", False),
        ("internals.restored = internals.serialised = None", "could not be stored", True),
    ],
)
def test_a_numba_that_has_changed_beside_an_older_cache(damage, words, has_code, tmp_path):
    program = f"""
import warnings
import numpy as np, normdist
from numba.core.codegen import JITCPUCodegen as Codegen
from normdist._compiler import build, internals, native
{damage}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    assert not any(normdist.univariate.hart(np.full(100_000, -38.0)).any() for _ in range(2))
print(len(caught), all(native._code.values()), caught[0].message)
"""
    assert run_python(HART, NUMBA_CACHE_DIR=str(tmp_path)) == "compiled 0.0"
    output = run_python(program, NUMBA_CACHE_DIR=str(tmp_path), NORMDIST_COMPILE="auto")
    assert output.startswith(f"1 {has_code}")
    assert words in output


def test_a_new_hard_link_leaves_the_cache_trusted_and_a_backdated_edit_does_not(install):
    link = "import os, normdist; os.link(normdist.__file__, 'elsewhere')\n"
    assert [run_python(before + HART, install) for before in ("", link)] == ["compiled 0.0", "0.0"]
    assert run_python(UPGRADE + "import os; os.utime(kernel, (1e9, 1e9))" + HART, install) == "compiled 0.0"
    assert run_python(HART, install) == "compiled 0.125"


def test_a_folder_that_may_not_be_written_is_tried_once_as_on_windows(tmp_path, monkeypatch):
    """There `os.access` says that it may, and `tempfile` takes each refusal for a name that is in use."""
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        assert len(attempts) < 5
        raise PermissionError

    monkeypatch.setattr(Path, "mkdir", lambda *_, **__: None)
    monkeypatch.setattr(Path, "write_bytes", refuse)
    monkeypatch.setattr("os.mkdir", lambda *_: pytest.fail("only its owner could read that folder"))
    with pytest.raises(PermissionError):
        cache._write(tmp_path / "code.nbc", b"")
    assert len(attempts) == 1
