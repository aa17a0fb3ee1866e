"""pmjit's build backend: setuptools, with the common routines compiled into the wheel.

Compiling is an extra. If it fails or takes too long, the wheel gets the code that is finished and a
note with the reason, and pmjit compiles the rest at first use. docs/compiling.md has the details.
"""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from setuptools import build_meta

CHOICES = ("native", "portable", "none")
MOST_SECONDS = 300  # Compiling is stopped after this long.

_PROJECT_FILES = ("pyproject.toml", "README.md")
_SHIPPED = Path("pmjit", "precompiled")
_LIST_VERSIONS = """
import importlib.metadata, json
print(json.dumps({each.name: each.version for each in importlib.metadata.distributions()}))
"""

# Neither an sdist nor an editable install holds compiled code.
build_editable = build_meta.build_editable
build_sdist = build_meta.build_sdist
get_requires_for_build_editable = build_meta.get_requires_for_build_editable
get_requires_for_build_sdist = build_meta.get_requires_for_build_sdist
prepare_metadata_for_build_editable = build_meta.prepare_metadata_for_build_editable
prepare_metadata_for_build_wheel = build_meta.prepare_metadata_for_build_wheel


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """What compiling needs and the user's environment lacks."""
    # `python -m build --no-isolation` would not install what is missing, but refuse to go on.
    if _choice() == "none" or "build" in _installed(dict(os.environ)):
        return []
    installed = _installed(_users_environment())
    needed = [name for name in ("numba", "tqdm") if name not in installed]
    if "numba" in needed and installed.get("numpy", "").startswith("1."):
        needed.append("numpy<2")  # pip will keep the user's, and the code depends on this number.
    return needed


def build_wheel(
    wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None
) -> str:
    """Build from a copy of the project, so that the checkout stays as it is."""
    choice, checkout, wheel_directory = _choice(), Path.cwd(), os.path.abspath(wheel_directory)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder)
        for name in _PROJECT_FILES:
            shutil.copyfile(name, copy / name)
        shutil.copytree(
            "pmjit",
            copy / "pmjit",
            ignore=shutil.ignore_patterns("__pycache__", ".*", _SHIPPED.name),
            copy_function=shutil.copyfile,
        )
        for each, _, _ in os.walk(copy / "pmjit"):
            os.chmod(each, 0o755)  # The checkout may be read-only.
        (copy / _SHIPPED).mkdir()
        if failure := _compile(copy, choice):
            print(f"pmjit will compile at first use: {failure}", file=sys.stderr)
            (copy / _SHIPPED / "failure.txt").write_text(failure, "utf-8")
        if any((copy / _SHIPPED).glob("*/*.code")):
            # Installers reuse a wheel that they have built, but another Python needs its own.
            tag = "cp{}{}".format(*sys.version_info)
            (copy / "setup.cfg").write_text(f"[bdist_wheel]\npython_tag = {tag}\n", "utf-8")
        os.chdir(copy)
        try:
            return build_meta.build_wheel(wheel_directory, config_settings)
        finally:
            os.chdir(checkout)


def _choice() -> str:
    choice = os.environ.get("PMJIT_COMPILE", "").strip().lower() or "native"
    if choice not in CHOICES:
        sys.exit(f"PMJIT_COMPILE must be one of {', '.join(CHOICES)}, but is {choice!r}")
    return choice


def _users_environment() -> dict[str, str]:
    """The variables under which this Python sees the packages that pmjit is installed beside.

    pip builds with the user's own Python, and hides its packages by two variables. Other front ends
    build in a new venv, from which the user's cannot be found.
    """
    environment = dict(os.environ)
    if "pip-build-env-" in environment.get("PYTHONPATH", ""):
        del environment["PYTHONPATH"]
        environment.pop("PYTHONNOUSERSITE", None)
    return environment


def _installed(environment: dict[str, str]) -> dict[str, str]:
    """The version of each package that this Python finds under these variables."""
    command = [sys.executable, "-c", _LIST_VERSIONS]
    try:
        return json.loads(subprocess.check_output(command, env=environment, timeout=60))
    except (OSError, ValueError, subprocess.SubprocessError):
        return {}


def _environment_with_numba() -> dict[str, str] | None:
    """The user's if it has Numba, since the code will run under that one, or else the build's."""
    environment = _users_environment()
    installed = _installed(environment)
    if "numba" not in installed:
        return dict(os.environ) if importlib.util.find_spec("numba") else None
    if "tqdm" not in installed and (tqdm := importlib.util.find_spec("tqdm")) and tqdm.origin:
        environment["PYTHONPATH"] = str(Path(tqdm.origin).parents[1])
    return environment


def _compile(project: Path, choice: str) -> str | None:
    """Compile in another process, whose crash cannot end the build. Returns what went wrong."""
    if choice == "none":
        return "PMJIT_COMPILE was set to none"
    if (environment := _environment_with_numba()) is None:
        return "Numba was not available when the wheel was built"
    print(f"pmjit is compiling {choice} code; PMJIT_COMPILE=none skips this", file=sys.stderr)
    script = (
        f"import sys; sys.path.insert(0, {str(project)!r})\n"
        f"from pmjit.cli.compile import ship; ship({choice == 'portable'})"
    )
    # A pipe would stay open for as long as any of the workers lives.
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as log:
        try:
            status = subprocess.run(
                [sys.executable, "-c", script],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                timeout=MOST_SECONDS,
            ).returncode
        except subprocess.TimeoutExpired:
            return f"compiling was stopped after {MOST_SECONDS} seconds"
        except OSError as error:
            return f"the compiler could not be started ({error})"
        log.seek(0)
        printed = log.read()
    if status == 0:
        return None
    print(printed, file=sys.stderr)
    if status < 0 or not printed.strip():
        return "the compiler was killed, perhaps for lack of memory"
    return printed.strip().splitlines()[-1]
