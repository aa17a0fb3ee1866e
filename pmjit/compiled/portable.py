"""The target of `pmjit compile --portable`, and which CPUs may run its code."""

from functools import cache

from llvmlite import binding

# All that x86-64-v3 adds to x86-64, in LLVM's words.
_INSTRUCTIONS = (
    "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"
)
FEATURES = ",".join(f"+{name}" for name in _INSTRUCTIONS.split())
CPU = "x86-64-v3" if binding.llvm_version_info >= (12,) else "x86-64"


def lacking(features: str) -> list[str]:
    """The portable instructions that are missing from `features`, a list written like FEATURES."""
    offered = features.split(",")
    return [name for name in _INSTRUCTIONS.split() if f"+{name}" not in offered]


@cache
def obstacle() -> str | None:
    """Why this machine cannot run portable code, or None if it can."""
    architecture = binding.get_process_triple().split("-")[0]
    if architecture != "x86_64":
        return f"portable code is for x86-64, and this machine is {architecture}"
    try:
        missing = lacking(binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return "portable code is for x86-64-v3, and this CPU does not tell its instructions"
    if missing:
        return f"portable code is for x86-64-v3, and this CPU lacks {', '.join(missing)}"
    return None
