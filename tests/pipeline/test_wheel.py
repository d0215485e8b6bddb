"""The built wheel, installed outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from tests.support.dagster_ui import graphql, serving

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = {
    "src/dynolake": "dynolake",
    "schemas": "dynolake/schemas",
    "assets": "dynolake/assets",
    "pipelines": "dynolake/pipelines",
    "examples": "dynolake/_examples",
}
UV = os.environ.get("UV") or shutil.which("uv")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    if not UV:
        pytest.skip("needs uv")
    source = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [UV, "build", "--quiet", "--wheel", "--python", sys.executable], cwd=source, check=True
    )
    return next(source.glob("dist/*.whl"))


def test_the_wheel_holds_every_source_file_and_nothing_outside_the_package(wheel):
    expected = {
        f"{package}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, package in FOLDERS.items()
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


def test_demo_run_report_and_ui_work_from_the_wheel(wheel, lab, tmp_path):
    venv = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    subprocess.run(
        [UV, "pip", "install", "--quiet", "--no-deps", "--python", venv, wheel], check=True
    )
    # Borrows the dependencies. A folder named in a .pth file has its own .pth files ignored, so
    # the checkout's editable install stays out of sight.
    (packages,) = venv.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    installed = {"program": (venv / "bin" / "dynolake",), "cwd": tmp_path}

    def succeeds(*arguments):
        process = lab.spawn(*arguments, **installed)
        printed = process.communicate()[0]
        assert process.returncode == 0, printed
        return printed

    printed = succeeds("demo")
    assert "116.633" in printed
    assert f"The logs are in {packages}" in printed
    lab.add("own", "kit-a-simulated")
    assert "1 computed" in succeeds("run", lab.inbox)
    succeeds("report", "own", "--output", "own.html")
    assert "<svg" in (tmp_path / "own.html").read_text("utf-8")
    with serving(lab, **installed) as url:
        assets = graphql(url, "{assetNodes{assetKey{path}}}")["assetNodes"]
    assert {"assetKey": {"path": ["warehouse"]}} in assets
