"""The package works as installed, away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, with_pip=True)
    return folder / ("Scripts" if os.name == "nt" else "bin") / "python"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs(source, python, tmp_path):
    environment = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "PYTHONPATH")
    }

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
        [target] = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        target = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    run(python, "-m", "pip", "uninstall", "--yes", "cpxr")
    run(python, "-m", "pip", "install", "--no-compile", target)
    done = run(python, "-m", "cpxr")
    # The Great Moderation is dated to the turn of 1984.
    assert re.search(r"- (1983Q[34]|1984Q[12]) \(.*standard deviation fell", done.stdout)
    assert next(tmp_path.glob("*.png")).stat().st_size > 10_000


def test_a_change_to_a_file_that_a_kernel_rests_on_compiles_again(tmp_path):
    shutil.copytree(ROOT / "cpxr", tmp_path / "cpxr", ignore=shutil.ignore_patterns("__pycache__"))

    def announces_compiling():
        command = [sys.executable, "-c", "import cpxr; cpxr.simulate()"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr
        return b"compiling" in done.stderr

    assert announces_compiling()
    assert not announces_compiling()
    with (tmp_path / "cpxr" / "core" / "compute" / "linking.py").open("a") as file:
        file.write("# a later release\n")
    assert announces_compiling()
