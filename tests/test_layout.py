"""Where tests and benchmarks lie, and what they may import."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def modules(folder):
    paths = sorted((ROOT / folder).rglob("*.py"))
    return {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}


def imports(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def may_import(module, name):
    if not name.startswith(("tests.", "benchmarks.")):
        return True
    own_folder = module.rpartition(".")[0] if module.startswith("tests.") else "benchmarks"
    is_a_test = any(part.startswith("test_") for part in name.split("."))
    return name.startswith(("tests.support.", f"{own_folder}.")) and not is_a_test


def test_a_helper_lies_beside_its_users_or_in_tests_support():
    assert [
        f"{module} imports {name}"
        for module, path in (modules("tests") | modules("benchmarks")).items()
        for name in imports(path)
        if not may_import(module, name)
    ] == []


def test_the_folders_of_tests_mirror_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert {str(one) for one in folders if not (ROOT / "scanmon" / one).is_dir()} == {"deploy"}


@pytest.mark.slow
def test_every_benchmark_can_be_imported():
    """In a process of its own, since some set numba's environment."""
    program = "\n".join(f"import {module}" for module in modules("benchmarks"))
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
