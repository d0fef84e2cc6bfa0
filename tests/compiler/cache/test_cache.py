"""Kernels are compiled once and found again on disk, whatever happens to the disk or to other processes."""

import errno
import logging
import os
import shutil
import stat
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import planner
from planner.compiler.cache import loader
from planner.compiler.cache.entries import pack, unpack
from planner.compiler.cache.folder import CacheFolder
from planner.compiler.core.generated import GeneratedModule
from planner.errors import ConfigError
from planner.heuristics import Construction
from planner.kernels.arena import Arena
from tests.models import SOFT, Dial, output_of, panel, start_python

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs modes, owners and resource limits")

# Prints 7 times each factor, and then how many kernels it compiled.
SCRIPT = """
import errno, logging, os, signal, sys
from planner.compiler.cache import loader
from planner.compiler.core.generated import GeneratedModule
from planner.kernels.arena import Arena

FOLDER, compiled = os.environ["PLANNER_CACHE_DIR"], []
loader.logger.setLevel(logging.DEBUG)
loader.logger.addFilter(lambda record: compiled.append(record.msg.startswith("Compiling")) or True)
{setup}
for factor in sys.argv[1:]:
    source = f"def kernel(arena, a, b, c):\\n    return a * {{factor}}\\n"
    module = GeneratedModule.of_text("test", source)
    print(Arena(8, jit=True).call(loader.compile_kernels(module, ["kernel"], "a product")[0], 7))
print(sum(compiled))
"""
# Modes do not bind root, so this refuses what a read-only mount would.
READ_ONLY = """
def refuse(event, args):
    writes = event in ("os.mkdir", "os.rename", "os.remove", "os.utime", "os.chmod")
    if (writes or event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR)) and str(args[0]).startswith(FOLDER):
        raise OSError(errno.EROFS, "Read-only file system")
sys.addaudithook(refuse)
"""


def start(folder, *factors, setup="", **environment):
    script = folder.parent / f"multiply{''.join(map(str, factors))}.py"
    script.write_text(SCRIPT.format(setup=setup))
    return start_python(script, *factors, PLANNER_CACHE_DIR=str(folder), **environment)


def outcome(process):
    """The products, the number of compiled kernels, and the warnings."""
    out, err = output_of(process)
    *products, compiled = map(int, out.split())
    return products, compiled, err.splitlines()


def call(source, *arguments):
    return Arena(8, jit=True).call(
        loader.compile_kernels(GeneratedModule.of_text("test", source), ["kernel"], "a test")[0], *arguments
    )


def times(factor):
    """7 times the factor, by the same kernel as the script's."""
    return call(f"def kernel(arena, a, b, c):\n    return a * {factor}\n", 7)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PLANNER_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("PLANNER_CACHE_MAX_MB", raising=False)
    monkeypatch.setattr(loader, "_loaded", {})
    monkeypatch.setattr(loader, "_warned_about", set())
    return tmp_path / "cache"


@pytest.fixture
def restart(folder, caplog):
    """Forgets the kernels in memory, as a new process would, and tells how many were compiled since the last time."""
    caplog.set_level(logging.DEBUG, "planner")

    def forget():
        count = sum(message.startswith("Compiling") for message in caplog.messages)
        loader._loaded.clear()
        caplog.clear()
        return count

    return forget


@pytest.fixture
def home(folder, tmp_path, monkeypatch):
    for name in ("PLANNER_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


# Keys.


def test_a_model_is_compiled_again_when_its_code_changes_but_not_its_data(restart, caplog):
    def second_dial(size, cost):
        def constraints(factory):
            return [factory.for_each_unique_pair(Dial).penalize(SOFT, cost).as_constraint("Step")]

        return planner.solve(panel(range(size), 1, None), constraints, phases=[Construction()]).settings[1]

    def apart(step):
        return lambda a, b: abs(b.value - a.value - step)

    assert second_dial(10, apart(3)) == 4
    assert "Compiling the constraints of Panel" in caplog.text
    restart()
    assert second_dial(60, apart(3)) == 4
    assert restart() == 0
    assert second_dial(10, apart(5)) == 6
    assert second_dial(10, lambda a, b: abs(b.value + a.value - 3)) == 2


@pytest.mark.parametrize(
    "edited",
    ["kernels/journal.py", "heuristics/parameters.py", "heuristics/moves/basic.py", "compiler/backend/instructions.py"],
)
def test_editing_the_source_of_a_kernel_invalidates_the_cache(folder, tmp_path, edited):
    copy = tmp_path / "checkout"
    shutil.copytree(Path(planner.__file__).parent, copy / "planner", ignore=shutil.ignore_patterns("__pycache__"))
    setup = (
        "from planner.heuristics.selection.choices import start_move\n"
        f"assert loader.__file__.startswith({str(copy)!r})\n"
        "module = GeneratedModule.of_text('test', 'def kernel(arena, a, b, c):\\n    return a', start_move)\n"
        "loader.compile_kernels(module, ['kernel'], 'a test')"
    )

    def compiled():
        return outcome(start(folder, setup=setup, PYTHONPATH=str(copy)))[1]

    assert (compiled(), compiled()) == (1, 0)
    with (copy / "planner" / edited).open("a") as file:
        file.write("EDITED = True\n")
    assert compiled() == 1


def test_each_choice_of_functions_from_a_module_gets_its_own(restart):
    source = "def one(arena, a, b, c):\n    return 1\ndef two(arena, a, b, c):\n    return 2\n"
    for compiled in (2, 0):
        found = [
            loader.compile_kernels(GeneratedModule.of_text("test", source), names, "a test")
            for names in (["two"], ["one", "two"])
        ]
        assert [list(map(Arena(8, jit=True).call, addresses)) for addresses in found] == [[2], [1, 2]]
        assert restart() == compiled


def test_another_process_links_a_kernel_to_the_c_functions_that_it_calls(folder):
    source = "import math\ndef kernel(arena, a, b, c):\n    assert a\n    return int(math.gamma(a) + math.exp(b))\n"
    assert call(source, 5, 2) == 24 + 7
    module = f"GeneratedModule.of_text('test', {source!r})"
    setup = f"print(Arena(8, jit=True).call(loader.compile_kernels({module}, ['kernel'], 'a test')[0], 6, 3))"
    assert outcome(start(folder, setup=setup)) == ([120 + 20], 0, [])


def test_a_kernel_that_needs_a_missing_c_function_is_compiled_again(folder, restart):
    times(2)
    [path] = folder.iterdir()
    [code] = unpack(path.stem, path.read_bytes())
    path.write_bytes(pack(path.stem, [code._replace(imports=["no_such_function"])]))
    restart()
    assert (times(2), restart()) == (14, 1)


def test_code_for_one_processor_is_not_used_for_another(folder):
    times(2)
    assert outcome(start(folder, 2, NUMBA_CPU_NAME="generic")) == ([14], 1, [])
    assert outcome(start(folder, 2, NUMBA_CPU_FEATURES="")) == ([14], 1, [])


def test_generic_code_is_used_on_any_processor(folder):
    other_host = "import llvmlite.binding as llvm\nllvm.get_host_cpu_name = llvm.get_host_cpu_features = None"
    assert outcome(start(folder, 2, NUMBA_CPU_NAME="generic")) == ([14], 1, [])
    assert outcome(start(folder, 2, setup=other_host, NUMBA_CPU_NAME="generic")) == ([14], 0, [])


# Processes and threads.


def test_four_cold_processes_share_one_cache(folder):
    meet = f"""
import pathlib, time
pathlib.Path(FOLDER).with_name(f"ready{{os.getpid()}}").touch()
while len(list(pathlib.Path({str(folder.parent)!r}).glob("ready*"))) < 4:
    time.sleep(0.01)
"""
    processes = [start(folder, 2, 3, own, setup=meet) for own in (4, 5, 6, 7)]
    try:
        results = [outcome(process) for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [(products, warned) for products, _, warned in results] == [([14, 21, x], []) for x in (28, 35, 42, 49)]
    assert [path.suffix for path in folder.iterdir()] == [".planner-kernel"] * 6
    assert outcome(start(folder, 2, 3, 4, 5, 6, 7)) == ([14, 21, 28, 35, 42, 49], 0, [])


def test_threads_that_need_one_kernel_compile_it_once(restart):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(times, [2, 2, 3, 2])) == [14, 14, 21, 14]
    assert restart() == 2


def test_a_thread_gets_cached_kernels_while_another_compiles(restart, monkeypatch):
    times(2)
    restart()
    times(3)
    translate, has_begun, may_end = loader.translate, threading.Event(), threading.Event()

    def slowly(*arguments):
        has_begun.set()
        may_end.wait()
        return translate(*arguments)

    monkeypatch.setattr(loader, "translate", slowly)
    with ThreadPoolExecutor(2) as pool:
        slow = pool.submit(times, 4)
        try:
            assert has_begun.wait(60)
            assert list(pool.map(times, [2, 3], timeout=60)) == [14, 21]
        finally:
            may_end.set()
    assert slow.result() == 28


def test_a_reader_gets_a_whole_entry_or_none_while_others_write_and_evict(folder):
    room_for_two = CacheFolder(folder, 200_000, is_trusted=True)

    def churn(digit):
        for _ in range(100):
            room_for_two.write(digit * 32, digit.encode() * 100_000)
            assert all(room_for_two.read(x * 32) in (None, x.encode() * 100_000) for x in "123")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(churn, "1123"))
    assert len(list(folder.iterdir())) <= 2


def test_a_process_that_is_killed_while_writing_leaves_only_a_draft_for_an_hour(folder, restart):
    die = "sys.addaudithook(lambda event, args: event == 'os.rename' and FOLDER in str(args[0]) and os._exit(9))"
    process = start(folder, 2, setup=die)
    process.communicate(timeout=300)
    [draft] = folder.iterdir()
    assert (process.returncode, times(2), restart()) == (9, 14, 1)
    assert draft.exists()
    os.utime(draft, (0, draft.stat().st_mtime - 3601))
    times(3)
    assert not draft.exists()


@pytest.mark.parametrize("step", ["planner.compiler.cache.loader.translate", "os.replace"])
def test_ctrl_c_leaves_nothing_behind(folder, monkeypatch, step):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(step, interrupt)
        times(2)
    assert list(folder.glob("*")) == []
    assert times(2) == 14


# Damage.


@pytest.mark.parametrize(
    "damage",
    [
        lambda path, other: path.write_bytes(b""),
        lambda path, other: path.write_bytes(path.read_bytes()[:-100]),
        lambda path, other: path.write_bytes(path.read_bytes().replace(b"kernel", b"kernem")),
        lambda path, other: path.write_bytes(other.read_bytes()),
        lambda path, other: path.unlink(),
    ],
    ids=["emptied", "truncated", "flipped", "swapped", "deleted"],
)
def test_a_damaged_entry_is_compiled_again_once(folder, restart, damage):
    times(2)
    [path] = folder.iterdir()
    times(3)
    [other] = set(folder.iterdir()) - {path}
    restart()
    damage(path, other)
    assert (times(2), times(3), restart()) == (14, 21, 1)
    assert (times(2), restart()) == (14, 0)


def test_a_flipped_bit_is_noticed_in_every_byte(folder):
    times(2)
    [path] = folder.iterdir()
    entry = path.read_bytes()
    assert unpack(path.stem, entry)
    assert not any(unpack(path.stem, entry[:n] + bytes([x ^ 1]) + entry[n + 1 :]) for n, x in enumerate(entry))


# Size.


def test_the_least_recently_used_entry_goes_first(folder, monkeypatch):
    monkeypatch.setenv("PLANNER_CACHE_MAX_MB", "0.0035")
    room_for_three = CacheFolder.from_environment()
    for time, digit in enumerate("123"):
        room_for_three.write(digit * 32, bytes(1000))
        os.utime(folder / f"{digit * 32}.planner-kernel", (time, time))
    room_for_three.read("1" * 32)
    room_for_three.write("4" * 32, bytes(1000))
    assert sorted(path.name[0] for path in folder.iterdir()) == ["1", "3", "4"]
    room_for_three.write("5" * 32, bytes(4000))
    assert sorted(path.name[0] for path in folder.iterdir()) == ["1", "3", "4"]


def test_eviction_deletes_nothing_but_entries(folder, monkeypatch):
    (folder / f"{'a' * 32}.planner-kernel").mkdir(parents=True)
    for name in ("notes.txt", "b" * 32, "my.planner-kernel", "my.planner-draft", f"{'c' * 32}.planner-kernel.bak"):
        (folder / name).write_text("mine")
        os.utime(folder / name, (0, 0))
    mine = set(folder.iterdir())
    times(2)
    monkeypatch.setenv("PLANNER_CACHE_MAX_MB", "0")
    assert times(3) == 21
    assert set(folder.iterdir()) == mine


@pytest.mark.parametrize("value", ["1GB", "-1", "nan", "inf"])
def test_a_bad_limit_is_refused(folder, monkeypatch, value):
    monkeypatch.setenv("PLANNER_CACHE_MAX_MB", value)
    with pytest.raises(ConfigError) as caught:
        times(2)
    assert str(caught.value) == (
        f"PLANNER_CACHE_MAX_MB must be a number of megabytes, 0 or more, such as 50, not '{value}'."
    )


@posix_only
def test_a_full_disk_loses_only_the_caching(folder):
    full = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    products, _, [warning] = outcome(start(folder, 2, 3, setup=full, PYTHONDONTWRITEBYTECODE="1"))
    assert products == [14, 21]
    assert os.strerror(errno.EFBIG) in warning
    assert list(folder.iterdir()) == []


# Read-only folders.


def test_a_read_only_copy_with_other_times_is_used_silently(folder, tmp_path):
    times(2)
    image = shutil.copytree(folder, tmp_path / "image")
    shutil.rmtree(folder)
    for path in (image, *image.iterdir()):
        os.utime(path, (0, 0))
    assert outcome(start(image, 2, setup=READ_ONLY)) == ([14], 0, [])


def test_an_empty_read_only_cache_warns_once(folder):
    assert outcome(start(folder, 2, 3, 2, setup=READ_ONLY)) == (
        [14, 21, 14],
        2,
        [
            f"Kernels cannot be cached ([Errno {errno.EROFS}] Read-only file system). "
            "Set PLANNER_CACHE_DIR to a folder of your own that can be written."
        ],
    )


# Users.


@posix_only
def test_the_default_folder_is_private_whatever_the_umask(home, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(home / "new"))
    umask = os.umask(0)
    try:
        times(2)
    finally:
        os.umask(umask)
    [entry] = home.glob("new/numba-planner/*")
    assert [mode(entry), mode(entry.parent), mode(home / "new")] == [0o600, 0o700, 0o700]


@posix_only
def test_whoever_may_read_a_named_folder_may_use_its_entries(folder, restart, monkeypatch):
    folder.mkdir()
    folder.chmod(0o775)
    times(2)
    assert [mode(path) for path in folder.iterdir()] == [0o644]
    restart()
    monkeypatch.setattr(os, "geteuid", lambda: 54321)
    assert (times(2), restart()) == (14, 0)


@posix_only
@pytest.mark.parametrize("fault", ["group", "world", "owner"])
def test_a_default_folder_that_others_can_write_is_not_used(home, restart, caplog, monkeypatch, fault):
    times(2)
    restart()
    default = CacheFolder.from_environment().path
    if fault != "owner":
        default.chmod(0o770 if fault == "group" else 0o707)
    elif os.geteuid() == 0:
        os.chown(default, 54321, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 54321)
    assert (times(2), times(3)) == (14, 21)
    [warning] = warnings_in(caplog)
    assert f"other users can write {default}" in warning
    assert (restart(), len(list(default.iterdir()))) == (2, 1)


@posix_only
def test_an_entry_that_others_can_write_is_replaced(home, restart):
    times(2)
    restart()
    [entry] = CacheFolder.from_environment().path.iterdir()
    entry.chmod(0o666)
    assert (times(2), restart(), mode(entry)) == (14, 1, 0o600)


@posix_only
def test_a_user_without_a_home_caches_nothing(home, monkeypatch, caplog):
    monkeypatch.delenv("HOME")
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    monkeypatch.chdir(home)
    assert (times(2), times(3)) == (14, 21)
    [warning] = warnings_in(caplog)
    assert "this user has no home folder" in warning
    assert list(home.iterdir()) == []


@posix_only
@pytest.mark.parametrize(
    ("platform", "environment", "expected"),
    [
        ("linux", {}, ".cache/numba-planner"),
        ("linux", {"XDG_CACHE_HOME": "{home}/xdg"}, "xdg/numba-planner"),
        ("linux", {"XDG_CACHE_HOME": "relative"}, ".cache/numba-planner"),
        ("linux", {"PLANNER_CACHE_DIR": "~/kernels"}, "kernels"),
        ("darwin", {}, "Library/Caches/numba-planner"),
        ("win32", {"LOCALAPPDATA": "{home}/local"}, "local/numba-planner"),
    ],
)
def test_where_the_folder_is(home, monkeypatch, platform, environment, expected):
    for name, value in environment.items():
        monkeypatch.setenv(name, value.format(home=home))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        found = CacheFolder.from_environment().path
    assert found == home / expected


# Filling.


def test_filling_writes_what_was_only_in_memory(folder, restart):
    times(2)
    shutil.rmtree(folder)
    with loader.filling():
        times(2)
    assert restart() == 1
    assert (times(2), restart()) == (14, 0)


def test_filling_a_cache_that_is_too_small_is_an_error(folder, monkeypatch):
    monkeypatch.setenv("PLANNER_CACHE_MAX_MB", "0.0001")
    with pytest.raises(ConfigError, match=r"may hold 0.0001 MB. Raise PLANNER_CACHE_MAX_MB"), loader.filling():
        times(2)


def test_filling_a_cache_that_cannot_be_written_is_an_error(folder):
    folder.write_text("not a folder")
    with pytest.raises(ConfigError, match="Kernels cannot be cached"), loader.filling():
        times(2)
