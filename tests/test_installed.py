"""A wheel, built from the source alone and run outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

import riskwire
from riskwire.services import api
from riskwire.services.cli.first_use import announce_compilation
from tests.processes import launched
from tests.test_names import PACKAGES, ROOT


def test_the_package_gives_the_api_and_nothing_else():
    assert riskwire.__all__ == api.__all__ and set(api.__all__) <= set(dir(riskwire))
    assert all(getattr(riskwire, name) is getattr(api, name) for name in api.__all__)
    with pytest.raises(AttributeError, match="'riskwire' has no attribute 'load_desk'"):
        riskwire.load_desk  # noqa: B018


def test_compilation_is_announced_until_numba_has_cached_a_kernel(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    announce_compilation()
    assert "compiling the pricing kernels" in capsys.readouterr().err
    (folder := tmp_path / "primitives").mkdir()
    (folder / "kernel.py").write_text("import numba\nnumba.njit(cache=True)(lambda: 1)()\n")
    subprocess.run([sys.executable, folder / "kernel.py"], check=True)
    announce_compilation()
    assert capsys.readouterr().err == ""


@pytest.mark.slow
def test_the_wheel_holds_every_file_and_runs_the_demo(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    files = {path.relative_to(source) for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-c", "from setuptools.build_meta import build_wheel; build_wheel('dist')"]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(*source.glob("dist/*.whl")) as wheel:
        wheel.extractall(site)
    installed = site / "riskwire"
    found = {path.relative_to(installed) for path in installed.rglob("*") if path.is_file()}
    assert found == files | {Path("__init__.py"), Path("py.typed")}

    # Compiling would take minutes. Numba accepts the checkout's kernels beside sources of the same age.
    for path in files:
        shutil.copystat(ROOT / path, installed / path)
    for path in ROOT.glob("pricing/**/__pycache__/*.nb[ic]"):
        (copy := installed / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
    # This Python finds the dependencies by their folder, and so not the editable install, which needs its .pth file.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    (packages / "found.pth").write_text(f"{site}\n{sysconfig.get_path('purelib')}\n")
    script = f"import os; os.chdir({str(site.parent)!r}); import riskwire; print(riskwire.__file__)\n"
    script += "from importlib.metadata import entry_points; entry_points(group='console_scripts')['riskwire'].load()()"
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("RAY_", "PYTHON"))}
    arguments = [tmp_path / "venv/bin/python", "-P", "-c", script, "demo", "--trades", 20, "--port", 0, "--duration", 1]
    with launched(arguments, tmp_path / "log", environment) as demo:
        assert demo.process.wait(400) == 0, demo.output
    stages = [str(installed), "Starting Redis and Ray", "pricing the desk", "Dashboard: http", "Total"]
    assert sorted(stages, key=demo.output.index) == stages and "Traceback" not in demo.output
