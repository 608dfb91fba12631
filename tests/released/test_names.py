"""Programs written against a release keep working."""

import importlib
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.compat import finder

ROOT = Path(__file__).parents[2]


def test_no_released_name_or_option_is_lost(shared):
    releases = sorted((shared / "released").glob("*.json"))
    assert releases
    for release in releases:
        command = [sys.executable, shared / "released/surface.py", "check", release]
        result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
        assert result.stdout.strip() == "0 lost", result.stdout + result.stderr


@pytest.mark.parametrize(("old", "new"), finder.MODULES.items())
def test_an_old_path_gives_the_same_module(old, new):
    module = importlib.import_module(f"gateway.{old}")
    assert module is importlib.import_module(finder.present_path(f"gateway.{new}"))
    assert module.__spec__.name == finder.present_path(f"gateway.{new}")


@pytest.mark.parametrize(
    "imports",
    [
        "from gateway.times import DAY as a; from gateway.clock.times import DAY as b",
        "import gateway.times; a = gateway.times; from gateway.clock import times as b",
        "from gateway.clock import times as b; from gateway import times as a",
        "from gateway.detect.joint.detector import JointDetector as a\n"
        "from gateway.detect.default.detector import DefaultDetector as b",
        "from gateway.detect.live_methods import som as b\n"
        "from gateway.detect.alone import som as a",
        "from gateway.config import LogSettings as a\n"
        "from gateway.config.file import LogSettings as b",
        "from gateway.sensors.samples import Block as a, SampleBlock as b",
    ],
)
def test_every_way_of_importing_works_in_a_new_program(imports):
    subprocess.run([sys.executable, "-W", "error", "-c", f"{imports}\nassert a is b"], check=True)


def test_a_pickle_with_an_old_path_loads():
    from gateway.clock.steady import Timebase

    assert pickle.loads(b"cgateway.timebase\nTimebase\n.") is Timebase


def test_what_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        importlib.import_module("gateway.detect.alone.nothing")
    with pytest.raises(AttributeError, match="no attribute 'Nothing'"):
        _ = importlib.import_module("gateway.config").Nothing


def test_the_project_uses_only_new_paths():
    old = "|".join(map(re.escape, finder.MODULES))
    sources = [
        path for top in ("gateway", "tests", "deploy") for path in (ROOT / top).rglob("*.py")
    ]
    users = [path for path in sources if re.search(rf"gateway\.({old}) import", path.read_text())]
    assert users == [Path(__file__)]
