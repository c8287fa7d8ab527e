"""The paper's centralized benchmark: successive convex approximation, solved by Clarabel.

The variables are every bandwidth share θ and every user's power ω. With I the user's
interference and noise, which is linear in them, its rate in nats is

    θ log((ω + I) / θ) - θ log(I / θ),

a difference of concave functions. Replacing the second by its tangent gives a concave lower
bound, which exponential cones can hold. Each round maximises that bound on the score. The bound is
tight only nearby, so the round then goes on in the same direction while the env's score rises.
"""

import warnings
from typing import Any

import numpy as np

from baselines.policy import Baseline
from noma_gym.arrays import Array
from noma_gym.checks import InputError, require, whole
from noma_gym.config import Scenario
from noma_gym.core import LN2
from noma_gym.hetnet.action import LEAST_RATIO
from noma_gym.hetnet.observation import Observation
from noma_gym.hetnet.optimiser import Bands, MasterProblem, problem_of
from noma_gym.hetnet.slave import ORTHOGONAL, TOTAL_SCORE, Allocation, Clusters

_SETTLED = 1e-5  # stop when a round improves the score by less than this part of it
_STEP_LENGTHS = (1, 2, 4, 8, 16, 32, 64, 128, 256)
_REACH = 1e3  # a round may scale a share by this much at most, which keeps the program well scaled
# The solver's first try is quick. If it stalls, the others trade speed for accuracy and caution.
_TRIES: tuple[dict[str, Any], ...] = (
    {"iterative_refinement_enable": False},
    {"max_step_fraction": 0.8},
    {"max_step_fraction": 0.5, "equilibrate_enable": False},
)


def _solved(cost: Array, matrix: Any, limits: Array, n_cones: int) -> Array | None:
    """The minimiser, under linear rows and then exponential cones, or None if Clarabel fails."""
    from scipy import sparse

    clarabel = require("clarabel", "The centralized baseline", "centralized")
    cones = [
        clarabel.NonnegativeConeT(len(limits) - 3 * n_cones),
        *[clarabel.ExponentialConeT()] * n_cones,
    ]
    quadratic = sparse.csc_matrix((len(cost), len(cost)))
    for changes in _TRIES:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.min_switch_step_length = False, 1e-3
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-6
        for name, value in changes.items():
            setattr(settings, name, value)
        answer = clarabel.DefaultSolver(quadratic, cost, matrix, limits, cones, settings).solve()
        if answer.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return np.array(answer.x)
    warnings.warn(
        f"centralized stopped early on a network: its solver ended with {answer.status}. Its score "
        "there may be below the method's.",
        stacklevel=1,
    )
    return None


class _Program:
    """One network's convex subproblem around an allocation, over the users that it serves.

    A band is a NOMA cluster, or one member of a cluster that is orthogonal.
    """

    def __init__(self, problem: MasterProblem, start: Allocation) -> None:
        from scipy import sparse

        radio, clusters, solved = *problem, problem.solve(start)
        member = (np.arange(clusters.user.shape[1])[:, None] < clusters.size[0]).T
        self.slot, rank = np.nonzero(member & (solved.power_share[0].T > 0))
        self.width = clusters.size.shape[1]
        self.cell, self.penalty = clusters.cell[0, self.slot], radio.unmet_penalty
        inverse_rx, inverse_effective, demand, self.omega = (
            table[0, rank, self.slot]
            for table in (
                clusters.inverse_rx,
                clusters.inverse_effective_rx,
                clusters.demand_bps,
                solved.power_share,
            )
        )
        alone = solved.slot[0, ORTHOGONAL, self.slot] > 0
        opens = (np.diff(self.slot, prepend=-1) > 0) | alone
        self.band, self.band_slot = np.cumsum(opens) - 1, self.slot[opens]
        part = np.where(alone, self.omega / start.power_share[0, self.slot], 1.0)
        self.theta = (start.bandwidth_share[0, self.slot] * part)[opens]
        self.demand = demand * LN2 / radio.bandwidth_hz

        # Linear maps of z = (θ, ω), as (row, column, coefficient).
        users, bands = np.arange(len(rank)), len(self.theta)
        ends = np.append(np.flatnonzero(opens)[1:], len(rank))[self.band]
        starts = np.flatnonzero(opens)[self.band]
        pairs = [(i, j) for i in users for j in range(starts[i], ends[i])]
        i, j = np.array(pairs).T

        def linear(rows: Array, columns: Array, entries: Any) -> Any:
            shape = (len(users), bands + len(users))
            return sparse.csr_matrix((entries + np.zeros(len(rows)), (rows, columns)), shape)

        self.own_band, own = linear(users, self.band, 1.0), linear(users, bands + users, 1.0)
        self.noise = linear(i, bands + j, (j < i) + radio.sic_error * (j > i) + radio.distortion)
        self.max_nats = np.log1p(radio.max_sinr)
        self.noise += linear(users, self.band, radio.noise_mw * inverse_effective)
        self.signal = self.noise + own
        self.gap = (own - linear(i, bands + j, 1.0 * (j < i)))[~opens]
        self.least_gap = (radio.sensitivity_mw * inverse_rx)[~opens]
        budget = np.append(np.zeros(bands, int), 1 + np.unique(self.cell, return_inverse=True)[1])
        self.budgets = sparse.csr_matrix((np.ones(len(budget)), (budget, np.arange(len(budget)))))

    def solve(self) -> Allocation | None:
        """The shares that maximise the bound, or None if the solver fails."""
        from scipy import sparse

        z, n = np.append(self.theta, self.omega), len(self.omega)

        def relative(matrix: Any) -> tuple[Any, Array]:
            """In units of the current z and of its own current value, for conditioning."""
            now = matrix @ z
            return sparse.diags(1 / now) @ matrix @ sparse.diags(z), now

        (band, theta), (noise, noise_now) = relative(self.own_band), relative(self.noise)
        (signal, signal_now), (gap, gap_now) = relative(self.signal), relative(self.gap)
        # Variables: z, t <= band log(signal / band), and unmet demand; all rates over θ now.
        rate = sparse.diags(np.log(signal_now / noise_now) + 1) @ band - noise
        one, zero = sparse.identity(n), sparse.csr_matrix((n, n))
        rows = [
            ([self.budgets @ sparse.diags(z), None, None], np.ones(self.budgets.shape[0])),
            ([-gap, None, None], -self.least_gap / gap_now),
            ([-rate, -one, -one], -self.demand / theta),
            ([None, None, -one], np.zeros(n)),
            ([-sparse.identity(len(z)), None, None], np.full(len(z), -1 / _REACH)),
            ([sparse.identity(len(z)), None, None], np.full(len(z), _REACH)),
        ]
        if np.isfinite(self.max_nats):
            rows.append(([rate - self.max_nats * band, one, None], np.zeros(n)))
        cones = sparse.bmat([[None, -one, zero], [-band, None, None], [-signal, None, None]], "csr")
        cones = cones[np.arange(3 * n).reshape(3, n).T.ravel()]
        matrix = sparse.vstack([sparse.bmat([row for row, _ in rows]), cones], "csc")
        limits = np.concatenate([limit for _, limit in rows])
        cost = np.concatenate([-(theta @ rate), -theta, self.penalty * theta])
        limits = np.append(limits, np.zeros(3 * n))
        answer = _solved(cost / np.abs(cost).max(), matrix, limits, n)
        if answer is None:
            return None
        z = z * answer[: len(z)].clip(min=1 / _REACH)
        theta, omega = np.split(z, [len(self.theta)])
        sums = (
            np.bincount(self.band_slot, theta, self.width),
            np.bincount(self.slot, omega, self.width),
        )
        return Allocation(*(x[None] for x in sums))


def _along(clusters: Clusters, origin: Allocation, target: Allocation, length: float) -> Allocation:
    """Go ``length`` times the way to ``target`` in log shares, and fill the budgets."""
    used, cell, moved = clusters.size > 0, clusters.cell[0], []
    for start, end in zip(origin, target, strict=True):
        log_start, log_end = (np.log(np.maximum(x, LEAST_RATIO)) for x in (start, end))
        log_share = np.clip(log_start + length * (log_end - log_start), np.log(LEAST_RATIO), 0)
        moved.append(np.exp(log_share) * used)
    theta, power = moved
    totals = np.maximum(np.bincount(cell, power[0])[cell], 1e-300)
    return Allocation(theta / theta.sum(), power / totals)


class Centralized(Baseline):
    """Starts from the shielded equal split. Needs the ``centralized`` extra."""

    def __init__(self, scenario: Scenario, *, rounds: int = 50) -> None:
        super().__init__(scenario)
        require("clarabel", "The centralized baseline", "centralized")
        if scenario.power_split in ("fixed", "ftpa"):
            raise InputError(
                f"centralized chooses each user's power, so it cannot serve "
                f"power_split={scenario.power_split!r}. Use optimal."
            )
        self._rounds = whole(1, 10**6)("rounds", rounds)

    def _solve(self, problem: MasterProblem) -> Allocation:
        best = problem.shielded(problem.equal_split())
        if not problem.clusters.n_slots[0]:
            return best
        score = problem.solve(best).totals[0, TOTAL_SCORE]
        for _ in range(self._rounds):
            origin, before = best, score
            if (target := _Program(problem, origin).solve()) is None:
                break
            for length in _STEP_LENGTHS:
                step = _along(problem.clusters, origin, target, length)
                # The shield mends what the solver's tolerance, or a long step, leaves unmet.
                tried = [
                    (problem.solve(x).totals[0, TOTAL_SCORE], x)
                    for x in (step, problem.shielded(step))
                ]
                value, shares = max(tried, key=lambda pair: pair[0])
                if value > score:
                    best, score = shares, value
                elif length > 1:
                    break
            if score - before <= _SETTLED * abs(score):
                break
        return best

    def allocate(self, seen: Observation) -> Allocation:
        bands = Bands(problem_of(seen, self.scenario))
        found = Allocation.empty(*bands.problem.clusters.size.shape)
        for b in range(len(bands.network)):
            found.bandwidth_share[b], found.power_share[b] = self._solve(bands.problem.network(b))
        return bands.merge(found)
