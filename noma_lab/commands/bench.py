"""Measure speed and memory beside Pendulum-v1, as ratios within one run."""

import argparse
import importlib.util
import itertools
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

import agents
from agents.storage.runs import versions
from noma_gym.checks import check_count
from noma_gym.config import Task, add_task_arguments, task_from
from noma_gym.files import write_json
from noma_gym.kinds import check_allocates
from noma_gym.problems import Problem, register
from noma_gym.wrappers import ByStation, ByUser
from noma_lab.evaluation.episodes import Player, play
from noma_lab.evaluation.rows import resolve
from noma_lab.reports.saving import add_output_arguments, output_folder
from noma_lab.reports.terminal import fitted

BENCH_FORMAT = 1
Work: TypeAlias = Callable[[], int]  # does a batch of work, and returns how many units
Measures: TypeAlias = Iterator[tuple[str, list[float]]]  # each one's name, and its samples
_TARGETS, _RUN_STEPS = {"ppo": 0.994, "gradient": 0.999}, 100_000  # of validation, with the shield
_ENVS, _SMALL, _BURST_S = 256, 0.1, 0.04


def _episodes(env: Any, size: float = _SMALL) -> Work:
    """Whole episodes with random actions up to ``size``. Resets cost time but are not counted."""
    count, native = getattr(env, "num_envs", 1), not hasattr(env, "step_wait")
    shape = env.action_space.shape if native else (count, *env.action_space.shape)
    actions = itertools.cycle(
        np.random.default_rng(0).uniform(-size, size, (37, *shape)).astype("f")
    )
    length = env.spec.max_episode_steps or env.unwrapped.scenario.episode_steps
    env.reset(seed=0) if native else env.reset()

    def work() -> int:
        for _ in range(length):
            env.step(next(actions))
        if native:  # SB3's interface has reset in its last step
            env.reset()
        return length * count

    return work


def _turns(env: Any) -> Work:
    """A whole episode of random moves, with its reset and its splits."""
    moves = itertools.cycle(np.random.default_rng(0).uniform(-1, 1, (37, 1)).astype("f"))
    env.reset(seed=0)

    def work() -> int:
        turns = 1
        while not any(env.step(next(moves))[2:4]):
            turns += 1
        env.reset()
        return turns

    return work


def _decisions(task: Task, count: int = 40, name: str = "optimal") -> Work:
    env = task.make()
    policy, networks = (
        resolve(name, task).load(env)(env),
        [env.reset(seed=s)[0] for s in range(count)],
    )
    return lambda: len([policy.predict(seen) for seen in networks])


def _searches(player: Player, episodes: int = 16) -> Work:
    return lambda: len(player.play(range(episodes))[1])


def _seconds_each(work: Work) -> float:
    began, units = time.perf_counter(), 0
    while time.perf_counter() - began < _BURST_S:
        units += work()
    return (time.perf_counter() - began) / units


def _time_ratio(top: Work, bottom: Work, rounds: int) -> list[float]:
    """Alternate short bursts, so that a change in the machine's speed hits both alike."""
    top(), bottom()
    return [_seconds_each(top) / _seconds_each(bottom) for _ in range(rounds)]


def _peak_bytes(task: Task) -> int:
    tracemalloc.start()
    _episodes(task.make())()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _start_up_s(code: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], check=True)
    return time.perf_counter() - began


def with_users(task: Task, users: int, **fields: Any) -> Task:
    scenario = task.scenario()
    same_load = [demand * scenario.n_users / users for demand in scenario.demand_bps]
    return task.changed(n_users=users, demand_bps=same_load, **fields)


def _growth(what: str, large: Task, small: Task, rounds: int) -> Measures:
    times = _time_ratio(_episodes(large.make()), _episodes(small.make()), rounds)
    yield f"{what}: time a step", times
    yield f"{what}: memory", [_peak_bytes(large) / _peak_bytes(small)]


def _times_to_score(pendulum: Work, rounds: int) -> Measures:
    from agents.training import seconds_to_reach, validation_of

    task = Task("NomaHetNet-PerfectSIC-v0", {"shield": True, "episode_steps": 1})
    best = play(task, "optimal", validation_of(task)[1])[0]["reward"].mean()
    for algo, share in _TARGETS.items():
        seconds = seconds_to_reach(task, algo, _RUN_STEPS, share * best)
        thousands = [seconds / _seconds_each(pendulum) / 1000 for _ in range(rounds)]
        yield f"{algo} to {share:.1%} of optimal on PerfectSIC, in 1,000 Pendulum steps", thousands


def _exported_decisions(name: str) -> Work:
    from agents.storage.export import export

    task = Task(f"NomaHetNet-{name}-v0", {"shield": True})
    with tempfile.TemporaryDirectory() as folder:
        export("pretrained", task, path := Path(folder, "policy.onnx"))
        return _decisions(task, name=str(path))


def _on_subbands(task: Task, rounds: int) -> Measures:
    for what, small, fields in (
        ("sub-bands", task, {"n_subbands": 80}),
        ("links", task, {"n_users": 1000}),
        ("links, fixed split", task.changed(power_split="fixed"), {"n_users": 1000}),
        ("links, FTPA", task.changed(power_split="ftpa"), {"n_users": 1000}),
    ):
        yield from _growth(f"Subbands, 10 times the {what}", small.changed(**fields), small, rounds)


def _resets(task: Task) -> Work:
    env = task.make_vec(_ENVS)
    env.reset(seed=0)
    return lambda: len(env.reset()[0])


def _with_positions(rounds: int) -> Measures:
    for points, what in ((100, "a file's 100 users"), (1000, "100 of a file's 1,000 users")):
        with tempfile.TemporaryDirectory() as folder:
            xy, path = np.random.default_rng(0).uniform(0, 500, (points, 2)), Path(folder, "u.csv")
            np.savetxt(path, xy, "%.1f", ",", header="x,y", comments="")
            from_file = _resets(Task(fields={"users_file": path, "n_users": 100, "points": "all"}))
        times = _time_ratio(from_file, _resets(Task()), rounds)
        yield f"{_ENVS} envs, time a reset on {what} ÷ without a file", times


class _WaterFilling(Problem):
    """So little work that the time is mostly ours."""

    def action_space(self) -> gym.Space:
        return gym.spaces.Box(0.0, 1.0, (4,))

    def draw(self, rng: Any) -> dict[str, Any]:
        return {"gain": rng.exponential(size=4)}

    def observe(self, state: dict[str, Any]) -> Any:
        return state["gain"]

    def play(self, state: dict[str, Any], action: Any, _rng: Any) -> dict[str, Any]:
        rate_bps = np.log2(1 + state["gain"] * action / max(action.sum(), 1))
        return {"reward": rate_bps.sum(), "least": rate_bps.min(), "rate_bps": rate_bps}


def _of_a_problem(pendulum: Work, rounds: int) -> Measures:
    register(env_id := "BenchProblem-v0", _WaterFilling)
    env, problem, rng = gym.make(env_id), _WaterFilling(), np.random.default_rng(0)
    action = np.ones(4, np.float32)
    env.reset(seed=0)

    def through_the_env() -> int:
        env.reset()
        env.step(action)
        return 1

    def alone() -> int:
        problem.observe(state := problem.draw(rng))
        problem.play(state, action, rng)
        return 1

    whole, own = (_time_ratio(work, pendulum, rounds) for work in (through_the_env, alone))
    ours = np.subtract(whole, own).tolist()
    yield "a Problem's reset and step beyond its own code, in Pendulum steps", ours


def _measures(task: Task, rounds: int) -> Measures:
    pendulum = _episodes(gym.make("Pendulum-v1"), 2.0)

    def speed(env: Any, size: float = _SMALL) -> list[float]:
        return _time_ratio(pendulum, _episodes(env, size), rounds)

    def cost(what: str, work: Work) -> tuple[str, list[float]]:
        return f"{what}, in Pendulum steps", _time_ratio(work, pendulum, rounds)

    yield "single env, steps a second ÷ Pendulum's", speed(task.make())
    yield f"{_ENVS} envs ÷ Pendulum", speed(task.make_vec(_ENVS))
    yield f"{_ENVS} envs, uniform actions ÷ Pendulum", speed(task.make_vec(_ENVS), 1.0)
    for name in ("Congested", "Fair", "Mobile", "Traffic", "Reuse", "Live"):
        env_id = f"NomaHetNet-{name}-v0"
        yield f"{_ENVS} envs, {name} ÷ Pendulum", speed(Task(env_id).make_vec(_ENVS))
        if importlib.util.find_spec("stable_baselines3"):
            yield f"{_ENVS} SB3 envs, {name} ÷ Pendulum", speed(agents.NomaVecEnv(env_id, _ENVS))
    for count in (_ENVS, 8 * _ENVS):
        one, two = (_episodes(task.make_vec(count, threads)) for threads in (1, 2))
        yield f"{count:,} envs, two threads ÷ one", _time_ratio(one, two, rounds)
    yield cost("optimal's decision", _decisions(task))

    if not task.scenario().survey.sha256:  # a file fixes the number of users
        sizes = {users: with_users(task, users) for users in (100, 1000, 10_000)}
        for (few, small), (many, large) in itertools.pairwise(sizes.items()):
            top, bottom = _episodes(large.make_vec(16)), _episodes(small.make_vec(16))
            yield f"time a step, {many:,} ÷ {few:,} users", _time_ratio(top, bottom, rounds)
            yield f"memory, {many:,} ÷ {few:,} users", [_peak_bytes(large) / _peak_bytes(small)]
        city = with_users(task, 10_000, n_small_cells=100)
        yield cost("a step of 10,000 users, 100 cells", _episodes(city.make()))

    yield cost("optimal's decision on Reuse", _decisions(Task("NomaHetNet-Reuse-v0"), 2))
    for name, fields in {"Reuse": {"shield": True}, "Rush": {}}.items():
        stations = ByStation(Task(f"NomaHetNet-{name}-v0", fields).make())
        yield cost(f"a ByStation turn on {name}", _turns(stations))
    bare, inner = (Task("NomaHetNet-Rush-v0").make_vec(64) for _ in range(2))
    by_user = _time_ratio(_episodes(ByUser(inner)), _episodes(bare), rounds)
    yield "64 envs of Rush, time a step through ByUser ÷ bare", by_user
    rush = Task("NomaHetNet-Rush-v0", {"episode_steps": 2})
    one, two = (_searches(Player(resolve("max_weight", rush), workers)) for workers in (1, 2))
    yield "playing max_weight on Rush, two workers ÷ one", _time_ratio(one, two, rounds)
    for name in ("Reuse", "Live"):
        base = Task(f"NomaHetNet-{name}-v0", {"episode_steps": 10})
        small, large = (with_users(base, 200 * k, n_small_cells=10 * k - 1) for k in (2, 8))
        yield from _growth(f"{name}, 16 times the users × stations", large, small, rounds)

    subbands = Task("NomaHetNet-Subbands-v0")
    yield cost("a step of Subbands", _episodes(subbands.make()))
    yield from _on_subbands(subbands.changed(episode_steps=10), rounds)
    yield from _with_positions(rounds)
    yield from _of_a_problem(pendulum, rounds)

    if importlib.util.find_spec("stable_baselines3"):
        yield from _times_to_score(pendulum, rounds)
        if importlib.util.find_spec("onnxscript") and importlib.util.find_spec("onnxruntime"):
            for name in ("PerfectSIC", "Reuse"):
                yield cost(f"the exported agent's decision on {name}", _exported_decisions(name))

    first_step = (
        "import gymnasium, noma_gym; env = gymnasium.make('NomaHetNet-v0'); env.reset(); "
        "env.step(env.action_space.sample())"
    )
    _start_up_s(first_step)
    extra = [_start_up_s(first_step) - _start_up_s("import gymnasium, numba") for _ in range(3)]
    yield "seconds to the first step, beyond importing gymnasium and numba", extra


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument(
        "--rounds", type=int, default=15, help="bursts for each ratio (default: 15)"
    )
    add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    check_count("--rounds", arguments.rounds, 10_000)
    task = task_from(arguments)
    check_allocates(task.scenario(), "bench --env", "leave it out")
    with output_folder(arguments, "bench.json") as folder:
        found, table = {}, [["Measure", "Median", "Least", "Most"]]
        for name, each in _measures(task, arguments.rounds):
            found[name] = {"median": statistics.median(each), "min": min(each), "max": max(each)}
            table.append([name, *(f"{x:.2f}" for x in found[name].values())])
        print(fitted(table, [1, 2, 3]))
        about = {"command": arguments.command_line, "versions": versions()}
        about["on"] = platform.platform()
        write_json(folder / "bench.json", BENCH_FORMAT, about | {"measures": found})
    print(f"Saved {folder / 'bench.json'}.")
