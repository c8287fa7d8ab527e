import os
import subprocess
import sys


def python(code, cwd, **variables):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=os.environ | variables, capture_output=True
    )


def test_disabling_the_jit_is_explained(tmp_path):
    assert (
        b"cannot run with NUMBA_DISABLE_JIT"
        in python("import noma_gym", tmp_path, NUMBA_DISABLE_JIT="1").stderr
    )


def test_the_cache_survives_damage_and_a_full_disk_and_is_keyed_on_the_processor(tmp_path):
    (tmp_path / "k.py").write_text(
        "from noma_gym.compiled import kernel\n@kernel\ndef f(): return 7\n"
    )
    code = "import k; print(k.f())"

    def compiles(first="", **variables):
        done = python(first + code, tmp_path, **variables)
        assert done.stdout.strip() == b"7", done.stderr
        return b"Later runs start at once" in done.stderr

    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "
    assert compiles(full_disk) and compiles()
    for suffix in ("nbi", "nbc"):
        next(tmp_path.rglob(f"*.{suffix}")).write_bytes(b"")
        assert compiles()
    assert not compiles()
    assert compiles(NUMBA_CPU_NAME="generic") and len(list(tmp_path.rglob("*.nbi"))) == 2
