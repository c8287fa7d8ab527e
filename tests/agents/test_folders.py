"""No run loses its folder to another, and a run that was given Python objects resumes."""

import contextlib
import errno
import subprocess
import sys
from functools import partial

import pytest
from reference import SMALL

import agents
from agents.storage.folders import given_or_new, locked
from noma_gym import InputError
from noma_gym.files import write_text

HOLDS = """
import pathlib, sys
from agents.storage.folders import locked
with locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_folder_is_refused_while_another_process_writes_it_but_not_once_that_is_killed(cli):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDS, "run"], **pipes) as other:
        other.stdout.readline()
        for command in ("train --steps 0", "compare", "sweep --grid n_users=4"):
            assert "Another process is writing" in cli(f"{command} --out run", fails=True)
        other.kill()
    cli(f"compare --env {SMALL} --policies equal --episodes 1 --reference none --out run")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no flock")
def test_a_lock_file_that_its_last_holder_removed_gives_no_second_holder(tmp_path, monkeypatch):
    """The first holder leaves after the second has opened the file, and before it locks it."""
    import fcntl

    flock, first, folder = fcntl.flock, contextlib.ExitStack(), tmp_path / "run"
    first.enter_context(locked(folder))

    def after_the_first_has_left(*arguments):
        monkeypatch.setattr(fcntl, "flock", flock)
        first.close()
        flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", after_the_first_has_left)
    holders = 0
    with contextlib.ExitStack() as held:
        for _ in range(2):
            with contextlib.suppress(InputError):
                held.enter_context(locked(folder))
                holders += 1
    assert holders == 1


def test_default_folders_of_one_second_differ(tmp_path):
    with given_or_new(None, tmp_path / "runs") as one, given_or_new(None, one.parent) as other:
        assert one != other and one.is_dir() and other.is_dir()
    with locked(one):
        pass
    assert not any(one.parent.iterdir())


def test_a_failed_write_names_its_path(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match=r"Cannot write .*file/a\.txt"):
        write_text(tmp_path / "file/a.txt", "")


def scaled_rate(outcome, scale):
    return float(outcome.rate_bps.sum() * scale)


@pytest.mark.parametrize(
    "reward", [lambda x: scaled_rate(x, 1e-8), partial(scaled_rate, scale=1e-8)]
)
def test_a_reward_from_python_is_given_again_and_a_failed_resume_changes_nothing(reward, tmp_path):
    run, fields = tmp_path / "run", {"n_users": 4, "reward_function": reward}
    agents.train(run, env_id=SMALL, algo="grpo", steps=0, **fields)
    before = {path: path.read_bytes() for path in run.iterdir() if path.is_file()}
    with pytest.raises(InputError, match="Give it again"):
        agents.train(run, resume=True, steps=64)
    assert before == {path: path.read_bytes() for path in before}
    agents.train(run, resume=True, steps=64, reward_function=reward)
    assert (run / "checkpoint.zip").read_bytes() != before.get(run / "checkpoint.zip")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no flock")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_folder_can_be_used_on_a_file_system_without_locks(code, tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr("fcntl.flock", flock)
    with locked(tmp_path / "out"):
        write_text(tmp_path / "out/a.txt", "")
    assert [path.name for path in tmp_path.rglob("*")] == ["out", "a.txt"]
