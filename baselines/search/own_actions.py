"""Plans where the action is not the usual one: linear shares, and splits that the agent sets.

Linear shares cannot give one of C clusters over 2 / C of the power, and an agent's split cannot
drop a member. So a search ends with gradient ascent on the env's own action (B, entries).
"""

import numpy as np

from baselines.search.adam import adam_steps
from noma_gym.arrays import Array
from noma_gym.compiled import Workers
from noma_gym.config import Scenario
from noma_gym.core import radio_of
from noma_gym.hetnet.action import decode_action
from noma_gym.hetnet.observation import Observation, split_entries
from noma_gym.hetnet.optimiser import MasterProblem, problem_of
from noma_gym.hetnet.simulation import StepPipeline
from noma_gym.hetnet.slave import TOTAL_SCORE, Allocation

_STEP_SIZES = np.geomspace(0.1, 2e-4, 300)
_RANDOM_TRIES, _RANDOM_SPREADS = 16, np.geomspace(2, 0.02, 50)
_MARGIN = 1e-4  # a small ratio loses more to float32 than a share does


def with_closed_form_splits(action: Array, seen: Observation, scenario: Scenario) -> Array:
    """The action, with the entries of the splits that the slave would choose for its shares."""
    if not split_entries(scenario):
        return action
    problem, slots = problem_of(seen, scenario, _MARGIN), scenario.n_slots
    level = np.zeros((len(action), scenario.n_levels))
    shares = Allocation.empty(len(action), slots)
    usual = action[:, : 2 * slots + scenario.n_levels]
    if scenario.shared:
        level, shares = problem.decoded(usual.astype(float))
    else:
        whole = np.pad(usual, [(0, 0), (0, split_entries(scenario) * slots)])
        for table, share in zip(shares, decode_action(whole, seen), strict=True):
            table[:, :slots] = share
    totals = problem.at_levels(level).solve(shares).power_share[..., :slots].cumsum(axis=1)
    ratio = np.nan_to_num(totals[:, :-1] / np.maximum(totals[:, 1:], 1e-300)).clip(0, 0.5)
    entries = (4 * ratio - 1).swapaxes(1, 2).reshape(len(action), -1)
    return np.hstack([usual, entries], dtype=np.float32)


def ascend(
    problem: MasterProblem, shield: bool, action: Array, sizes: Array
) -> tuple[Array, Array]:
    """Each network's best action on the way up from ``action``, and its score."""
    (radio, clusters), best, score = problem, action.copy(), np.full(len(action), -np.inf)
    pipeline = StepPipeline(radio, shield, clusters, clusters, Workers(len(action)))
    mean, square = np.zeros((2, *action.shape))
    for step, size in enumerate(sizes):
        pipeline.play(action)
        better = pipeline.solution.totals[:, TOTAL_SCORE] > score
        best[better], score[better] = action[better], pipeline.solution.totals[better, TOTAL_SCORE]
        adam_steps(step, size, pipeline.gradient(action), mean, square, action)
    return best, score


def _as_played(problem: MasterProblem, scenario: Scenario, copies: int) -> MasterProblem:
    """So many copies of the batch, with the env's own kind of shares and split."""
    played, networks = radio_of(scenario), np.arange(len(problem.clusters.n_slots))
    radio = problem.radio._replace(linear=played.linear, split=played.split)
    return MasterProblem(radio, problem.clusters).networks(np.tile(networks, copies))


def best_action(
    actions: Array, problems: list[MasterProblem], scenario: Scenario, shield: bool
) -> Array:
    """For each network, the first of (options, B, entries) whose worst score is the highest."""
    flat, scores = np.concatenate(actions, dtype=float), []
    for problem in problems:
        played = _as_played(problem, scenario, len(actions))
        scores.append(ascend(played, shield, flat.copy(), np.zeros(1))[1])
    winner = np.min(scores, axis=0).reshape(len(actions), -1).argmax(axis=0)
    return actions[winner, np.arange(len(winner))].astype(np.float32)


def polished(action: Array, problem: MasterProblem, scenario: Scenario, shield: bool) -> Array:
    """At least as good as ``action`` and as the equal split, on the ``problem`` as it is played."""
    radio, twice = _as_played(problem, scenario, 2)
    starts = np.vstack([action, 0 * action], dtype=float)
    # An ascent ends astride the edge of a demand, so it plans for a little more.
    asking_more = MasterProblem(radio, twice._replace(demand_bps=twice.demand_bps * 1.002))
    found = ascend(asking_more, shield, starts.copy(), _STEP_SIZES)[0]
    options = np.vstack([starts, found]).reshape(4, *action.shape)
    return best_action(options, [problem], scenario, shield)


def climbed_at_random(starts: Array, problems: list[MasterProblem], scenario: Scenario) -> Array:
    """Each of (options, B, entries) after a random search on its worst score, with the shield.

    The shield overrules a plan that gives demands up, in jumps that no gradient shows.
    """
    best, rng = np.concatenate(starts, dtype=float), np.random.default_rng(0)
    tries, entries, every = _RANDOM_TRIES, best.shape[1], np.arange(len(best))
    played = (_as_played(problem, scenario, tries * len(starts)) for problem in problems)
    pipelines = [StepPipeline(x, True, y, y, Workers(tries * len(best))) for x, y in played]
    for widest in _RANDOM_SPREADS:
        moves = rng.normal(size=(tries, 1, entries)) * (rng.random((tries, 1, entries)) < 0.5)
        moves *= widest * 10 ** rng.uniform(-1.5, 0, (tries, 1, 1))
        moves[0] = 0.0
        tried = (best + moves).clip(-1, 1).astype(np.float32)
        for pipeline in pipelines:
            pipeline.play(tried.reshape(-1, entries))
        score = np.min([x.solution.totals[:, TOTAL_SCORE] for x in pipelines], axis=0)
        best = tried[score.reshape(tries, -1).argmax(axis=0), every]
    return best.reshape(starts.shape)
