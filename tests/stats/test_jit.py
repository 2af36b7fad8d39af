import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from scanmon.stats import compiler, jit

CALLER = """
from scanmon.stats import callee
from scanmon.stats.jit import kernel

@kernel
def answer():
    return callee.number()
"""
CALLEE = """
from scanmon.stats.jit import step

@step
def number():
    return {}
"""
PROGRAM = "from scanmon.stats.caller import answer; print(answer(), len(answer.stats.cache_hits))"


@pytest.mark.slow
def test_a_cached_kernel_is_reused_until_a_step_in_another_file_changes(tmp_path):
    package = tmp_path / "scanmon" / "stats"
    package.mkdir(parents=True)
    (package.parent / "__init__.py").touch()
    for module in (compiler, jit):
        shutil.copy(Path(module.__file__), package)
    (package / "caller.py").write_text(CALLER)

    def answer_and_cache_hits(number):
        (package / "callee.py").write_text(CALLEE.format(number))
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert [answer_and_cache_hits(number) for number in (1, 1, 2)] == ["1 0", "1 1", "2 0"]


@jit.subroutine
def doubled(number):
    return 2 * number


def test_a_step_is_compiled_once_for_all_constants_and_only_into_its_caller():
    assert numba.njit(lambda: doubled(1) + doubled(20))() == 42
    [compiled] = doubled.overloads.values()
    assert not compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
