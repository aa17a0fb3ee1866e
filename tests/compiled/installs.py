"""Scripts in new processes, and copies of the package with a few tiny compiled functions."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pmjit

PACKAGE = Path(pmjit.__file__).parent
COMPILED = "pmjit-*", "precompiled"  # A copy keeps Python's bytecode, and so starts sooner.

# Runs the script in argv[1], then prints its `result` and the functions that it compiled.
RUNNER = """
import json, sys
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    exec(sys.argv[1])
compiled = [each.data["dispatcher"].__qualname__ for _, each in recorder.buffer if each.is_start]
print(json.dumps([result, compiled]))
"""

# Python itself may lie where only root can read, so imports come first. They open no cache.
AS_NOBODY = """
import os, numba, pmjit.toy
numba.njit(lambda: 0)()
recorder.buffer.clear()
os.setgroups([]); os.setgid(65534); os.setuid(65534)
"""

TOY = """
from pmjit.compiled import access, lanes
from pmjit.compiled.jit import njit
from pmjit.toy_constants import (
    FACTOR,
)


@njit(cache=True)
def scaled(x):
    return FACTOR * x


@njit
def power(values, n):
    '''LLVM cannot inline this, so the lanes cross a call.'''
    return values if n < 2 else power(values, n // 2) * power(values, n - n // 2)


@njit(cache=True)
def largest_power(values, n):
    return lanes.largest(power(access.load(values, (0,)), n))


@njit(cache=True)
def two_powers(values, n):
    return largest_power(values, n), lanes.smallest(power(access.load(values, (0,)), n))


def adder(step):
    def add(x):
        return x + step

    add.__qualname__ = f"add_{step}"
    return njit(add, cache=True)
"""


def start(command, home=PACKAGE.parent, **environment):
    """Start Python with these arguments. A variable set to None is removed."""
    environment = {**os.environ, "PYTHONPATH": str(home), "PYTHONHASHSEED": None, **environment}
    return subprocess.Popen(
        [sys.executable, *command],
        env={name: str(value) for name, value in environment.items() if value is not None},
        cwd=home,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output(process):
    printed, complaints = process.communicate()
    assert (process.returncode, complaints) == (0, ""), complaints
    return printed


def run(script, home=PACKAGE.parent, **environment):
    """The script's `result`, and the names of the functions that it compiled."""
    return tuple(json.loads(output(start(["-c", RUNNER, script], home, **environment))))


class Install:
    """A copy of the package, with `pmjit.toy` and no cache."""

    def __init__(self, home):
        self.home, self.package = home, home / "pmjit"
        shutil.copytree(PACKAGE, self.package, ignore=shutil.ignore_patterns(*COMPILED))
        (self.package / "toy.py").write_text(TOY)
        # Numba imports SciPy wherever it finds it, which is a quarter of such a short process.
        (home / "scipy.py").write_text("raise ImportError")
        self.set_factor(2)
        self.environment = {
            "NUMBA_CACHE_DIR": None,
            "XDG_CACHE_HOME": home / "user",
            "PYTHONDONTWRITEBYTECODE": 1,  # Python's own cache misses two edits within a second.
        }

    def set_factor(self, factor):
        (self.package / "toy_constants.py").write_text(f"FACTOR = {factor}\n")

    def set_jobs(self, *expressions):
        """Make these the whole work of `pmjit compile`, and of the wheel's build."""
        source = "import os, time\nimport numpy as np\nfrom pmjit import toy\n"
        source += "JOBS = SHIPPED_JOBS = []\n"
        for number, expression in enumerate(expressions):
            source += f"def job_{number}(): {expression}\nJOBS.append(job_{number})\n"
        (self.package / "cli" / "warm_up.py").write_text(source)

    def start(self, *command, **environment):
        return start(command, self.home, **self.environment | environment)

    def compile(self, *flags, **environment):
        return output(self.start("-m", "pmjit", "compile", *flags, **environment))

    def run(self, expression="toy.scaled(5)", before="", **environment):
        script = f"{before}\nimport numpy as np\nfrom pmjit import toy\nresult = {expression}"
        return run(script, self.home, **self.environment | environment)

    def files(self):
        return sorted(self.home.rglob("*.code"))
