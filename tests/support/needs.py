"""What a test may need from outside the project. Where it is absent, the test skips with the reason."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"


def shared(*parts):
    path = SHARED.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"needs ../shared/{'/'.join(parts)}", allow_module_level=True)
    return path


def program(name, *folders):
    search = [str(Path(sys.executable).parent), os.environ.get("PATH", ""), *map(str, folders)]
    path = shutil.which(name, path=os.pathsep.join(search))
    if path is None:
        pytest.skip(f"needs the program {name}", allow_module_level=True)
    return path
