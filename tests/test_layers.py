"""Imports point down only, and importing the package is light."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "src"
INDEPENDENT = {"estimators", "schemes", "intervals"}
# From the bottom up. Whatever is not named lies above them all.
LAYERS = [{"_base"}, {"_inputs", "kernels"}, INDEPENDENT, {"engine"}]
HEAVY = {
    "scipy.stats",
    "pandas",
    "polars",
    "pyarrow",
    "narwhals",
    "matplotlib",
    "tqdm",
    "cloudpickle",
    "dask",
}


def height(part):
    return next((i for i, layer in enumerate(LAYERS) if part in layer), len(LAYERS))


def imported_names(code, package):
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def forbidden_imports(code, path):
    importer = path.with_suffix("").parts[1]
    forbidden = []
    for name in imported_names(code, ".".join(path.parent.parts)):
        root, imported, *_ = [*name.split("."), "__init__"]
        sideways = imported != importer and {imported, importer} <= INDEPENDENT
        if root == "bootjack" and (height(imported) > height(importer) or sideways):
            forbidden.append(name)
    return forbidden


def test_imports_point_down():
    paths = [*SOURCE.glob("bootjack/**/*.py"), *SOURCE.glob("bootjack/**/*.pyi")]
    assert paths
    found = [
        f"{path.relative_to(SOURCE)} imports {name}"
        for path in paths
        for name in forbidden_imports(path.read_text(encoding="utf-8"), path.relative_to(SOURCE))
    ]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    "code",
    [
        "import bootjack",
        "from bootjack import bootstrap",
        "from bootjack.schemes import IID",
        "from .. import intervals",
        "def late():\n    import bootjack.engine",
    ],
)
def test_upward_and_sideways_imports_are_caught(code):
    assert forbidden_imports(code, Path("bootjack/estimators/_term.py"))


def test_import_is_light():
    command = [sys.executable, "-c", "import sys; from bootjack import *; print(*sys.modules)"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "bootjack" in loaded
    assert not loaded & HEAVY


def test_the_stub_lists_the_names_that_load_lazily():
    import bootjack

    stub = {}
    exec((SOURCE / "bootjack/__init__.pyi").read_text(encoding="utf-8"), stub)
    assert sorted(stub["__all__"]) == bootjack.__all__
    assert all(stub[name] is getattr(bootjack, name) for name in bootjack.__all__)


@pytest.mark.parametrize("name", ["curves", "moon", "prediction", "simulate", "exact_bootstrap"])
def test_a_part_imports_by_itself(name):
    subprocess.run([sys.executable, "-c", f"from bootjack import {name}"], check=True)
