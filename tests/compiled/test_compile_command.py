"""`pmjit compile`, for this CPU and for any."""

import os
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from installs import Install, output, run, start

from pmjit.cli import main
from pmjit.compiled import portable

needs_v3 = pytest.mark.skipif(bool(portable.obstacle()), reason="needs an x86-64-v3 CPU")

# Its result is the cache files that the process looked for.
FILES_NEEDED = """
sys.path.append({tests!r})
from pmjit.compiled import store
needed, read = set(), store.read
store.read = lambda name: needed.add(name) or read(name)
{work}
result = sorted(needed)
"""


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def files_needed(work):
    """The cache files that `work` looks for in a new process, and the functions it compiles."""
    needed, compiled = run(FILES_NEEDED.format(tests=str(Path(__file__).parent), work=work))
    return set(needed), compiled


def files_of(jobs):
    return files_needed(f"from pmjit.cli import warm_up\nfor job in warm_up.{jobs}: job()")[0]


def test_after_it_nothing_compiles():
    """Other tests have filled this cache too, so the jobs must also be seen to reach each file."""
    assert "for this CPU" in output(start(["-m", "pmjit", "compile"]))
    needed, compiled = files_needed("import workload\nworkload.use_everything()")
    assert compiled == []
    assert needed
    assert needed - files_of("JOBS") == set()


def test_after_an_install_the_demo_the_readme_and_float_vectors_compile_nothing():
    shipped = files_of("SHIPPED_JOBS")
    needed, compiled = files_needed("import workload\nworkload.use_what_is_shipped()")
    assert compiled == []
    assert needed
    assert needed - shipped == set()


@pytest.mark.skipif(os.name != "posix", reason="the workers take locks on POSIX only")
def test_workers_do_not_compile_the_same_function(install):
    misses = "len(toy.scaled.stats.cache_misses)"
    job = f"toy.scaled(5); open(str(os.getpid()) + '.count', 'w').write(str({misses}))"
    install.set_jobs(*[job] * 4)
    process = install.start("-m", "pmjit", "compile", "--progress")
    printed, bar = process.communicate()
    assert printed == f"Compiled code for this CPU is in {install.files()[0].parent}\n"
    assert "compiling" in bar
    assert sum(int(path.read_text()) for path in install.home.glob("*.count")) == 1


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("victim", ["command", "worker"])
def test_it_ends_in_one_line_when_interrupted_or_a_worker_is_killed(install, victim):
    install.set_jobs("open(f'{os.getpid()}.pid', 'w').close(); time.sleep(600)")
    process = install.start("-m", "pmjit", "compile")
    while not (started := list(install.home.glob("*.pid"))):
        assert process.poll() is None
        time.sleep(0.05)
    if victim == "command":
        process.send_signal(signal.SIGINT)
        expected = ("pmjit: interrupted\n", 130)
    else:
        os.kill(int(started[0].stem), signal.SIGKILL)
        expected = ("pmjit: error: a compiling process was killed, perhaps for lack of memory\n", 1)
    assert (process.communicate(timeout=60)[1], process.returncode) == expected


@needs_v3
def test_portable_code_serves_until_there_is_native_code(install):
    install.set_jobs("toy.scaled(5)")
    assert "any x86-64-v3 CPU" in install.compile("--portable")
    (anywhere,) = install.files()
    assert install.run() == (10, [])
    another_cpu = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": portable.FEATURES}
    assert install.run(**another_cpu) == (10, [])

    install.compile()
    (native,) = set(install.files()) - {anywhere}
    spy = "from pmjit.compiled import store\nread, names = store.read, []\n"
    spy += "store.read = lambda name: names.append(name) or read(name)"
    assert install.run("[toy.scaled(5), names]", before=spy) == ([10, [native.name]], [])


@needs_v3
def test_portable_code_is_not_loaded_without_its_instructions(install):
    install.set_jobs("toy.scaled(5)")
    install.compile("--portable")
    older_cpu = """
from llvmlite import binding
features = binding.get_host_cpu_features()
features["bmi2"] = False
binding.get_host_cpu_features = lambda: features
"""
    assert install.run(before=older_cpu) == (10, ["scaled"])
    assert install.run(before=older_cpu, NUMBA_CPU_FEATURES=portable.FEATURES) == (10, ["scaled"])
    assert install.run(NUMBA_ENABLE_AVX=0) == (10, ["scaled"])


@needs_v3
def test_native_code_links_and_calls_portable_code(install):
    """With AVX-512, the two pass lanes in different registers, so they must share no callee.

    Here portable code has no AVX, which makes them differ on every CPU.
    """
    with open(install.package / "compiled" / "portable.py", "a") as source:
        source.write("CPU, FEATURES = 'x86-64', '+sse2'\n")
    values = "np.arange(2, 34, dtype=np.float32)"
    install.set_jobs(f"toy.largest_power({values}, 3)")
    install.compile("--portable")
    result, compiled = install.run(f"toy.two_powers({values}, 3)")
    assert result == [33**3, 2**3]
    assert "two_powers" in compiled
    assert "largest_power" not in compiled


@needs_v3
def test_portable_code_calls_a_users_function(install):
    matrix = "measure.distances_from(measure.make_space({}, packed, 2), [0], [1]).tolist()"
    setup = "import numpy; from pmjit.inputs import packing; "
    setup += "from pmjit.space import custom, measure, registry; "
    setup += "packed = packing.pack(numpy.array([[0.0], [3.0]]), 'vectors', 'data')"
    install.set_jobs(f"{setup}; " + matrix.format("registry.named_metric('manhattan')"))
    install.compile("--portable")
    files = install.files()
    own = "custom.custom_metric(lambda a, b: 2 * abs(a[0] - b[0]), 'vectors')"
    assert install.run(matrix.format(own), before=setup)[0] == [[6.0]]
    assert install.files() == files


def test_another_architecture_is_told_so(monkeypatch, capsys):
    llvm = SimpleNamespace(get_process_triple=lambda: "aarch64-unknown-linux-gnu")
    monkeypatch.setattr(portable, "binding", llvm)
    monkeypatch.setattr(portable, "obstacle", portable.obstacle.__wrapped__)
    assert main(["compile", "--portable"]) == 1
    assert capsys.readouterr().err == (
        "pmjit: error: portable code is for x86-64, and this machine is aarch64; "
        "run pmjit compile without --portable\n"
    )
