"""Problems whose actions change the next state, and independent answers for some of them."""

import dataclasses
import itertools

import numpy as np
from gymnasium import spaces
from scipy import optimize, sparse

import noma_gym

problem = dataclasses.dataclass(frozen=True)


def offline_optimum(gains, harvests, first, capacity):
    """The most sum of log2(1 + gains[t] @ spent[t]), where ``harvests[t]`` comes after step t.

    It is a linear program over tangents of the logarithm, which is high by under 0.01%.
    """
    steps, users = gains.shape
    one, each = sparse.eye(steps * users), sparse.eye(steps)
    before = sparse.eye(steps * users, k=-users)
    snr = sparse.block_diag(gains[:, None])
    touches = np.geomspace(1, 1 + capacity * gains.sum(axis=1).max(), 400)
    rows = [[one, -one, None], [before, one - before, None]]  # of spent, battery and rate
    rows += [[-snr / x, None, each] for x in touches]
    limits = [np.zeros(steps * users), np.append(first, harvests[:-1])]
    limits += [np.full(steps, np.log(x) + 1 / x - 1) for x in touches]
    bounds = [(0, capacity)] * (2 * steps * users) + [(None, None)] * steps
    cost = np.append(np.zeros(2 * steps * users), -np.ones(steps))
    found = optimize.linprog(cost, sparse.bmat(rows), np.concatenate(limits), bounds=bounds)
    return -found.fun / np.log(2)


def harvesting_optimum(env, seed):
    """Of examples/energy_harvesting.py. It empties the batteries, to see the harvests."""
    env.reset(seed=seed)
    own, simulator, states = env.unwrapped.scenario, env.unwrapped._simulator, []
    for _ in range(own.episode_steps):
        states.append(simulator.state())
        env.step(np.ones(2))
    batteries = np.array([x["battery"] for x in (*states, simulator.state())])
    gains = np.array([x["fade"] for x in states]) * own.mean_snr
    return offline_optimum(gains, batteries[1:], batteries[0], own.capacity)


@problem
class Forecast(noma_gym.Problem):
    """A battery whose fades and harvests are all in the first state. It spends a part of itself."""

    episode_steps: int = 100
    capacity: float = 10.0
    snr: float = 1.0
    batched: bool = True

    def action_space(self):
        return spaces.Box(0.0, 1.0, (1,))

    def draw(self, rng):
        steps = self.episode_steps
        harvests = 4.0 * (rng.random(steps) < 0.2)
        return {"battery": 5.0, "gains": self.snr * rng.exponential(size=steps), "ahead": harvests}

    def observe(self, state):
        return np.stack([state["battery"] / self.capacity, state["gains"][..., 0]], axis=-1)

    def play(self, state, action, rng):
        spent = state["battery"] * action[..., 0]
        return {"reward": np.log2(1 + spent * state["gains"][..., 0]), "spent": spent}

    def advance(self, state, result, rng):
        battery = state["battery"] - result["spent"] + state["ahead"][..., 0]
        later = {name: np.roll(state[name], -1, axis=-1) for name in ("gains", "ahead")}
        return later | {"battery": np.minimum(battery, self.capacity)}

    def best(self, state):
        gains, harvests = state["gains"][:, None], state["ahead"]
        return offline_optimum(gains, harvests, state["battery"], self.capacity)


@problem
class Overdraft(Forecast):
    """The same, but the action is the energy itself, and ``slack`` keeps it within the battery."""

    violation_penalty: float = 100.0

    def play(self, state, action, rng):
        spent = self.capacity * action[..., 0]
        rate = np.log2(1 + spent * state["gains"][..., 0])
        return {"reward": rate, "spent": spent, "slack": state["battery"] - spent}


@problem
class Freshness(noma_gym.Problem):
    """Two sensors' ages of information. None sends, or one, or both by NOMA, which fails more."""

    episode_steps: int = 100
    oldest: int = 20
    batched: bool = True
    chances = np.array([[0, 0], [0.8, 0], [0, 0.5], [0.6, 0.3]])  # of each action's deliveries
    costs = np.array([0.0, 4.0, 4.0, 7.0])

    def action_space(self):
        return spaces.Discrete(4)

    def draw(self, rng):
        return {"age": rng.integers(1, 4, size=2)}

    def observe(self, state):
        return state["age"]

    def play(self, state, action, rng):
        delivered = rng.random(2) < self.chances[action]
        return {"reward": -state["age"].sum(axis=-1) - self.costs[action], "delivered": delivered}

    def advance(self, state, result, rng):
        return {"age": np.where(result["delivered"], 1, np.minimum(state["age"] + 1, self.oldest))}

    def rules(self):
        return {"oldest_first": lambda state: 1 + state["age"].argmax()}

    def best_actions(self):
        """By dynamic programming: (steps, first age - 1, second age - 1)."""
        ages = np.arange(self.oldest)
        older, fresh = np.minimum(ages + 1, ages[-1]), 0 * ages
        value, actions = np.zeros((self.oldest, self.oldest)), []
        for _ in range(self.episode_steps):
            worth = -self.costs[:, None, None] - (ages[:, None] + ages + 2)
            for delivered in itertools.product((False, True), repeat=2):
                chance = np.where(delivered, self.chances, 1 - self.chances).prod(axis=1)
                following = value[np.ix_(*(fresh if x else older for x in delivered))]
                worth = worth + chance[:, None, None] * following
            value = worth.max(axis=0)
            actions.insert(0, worth.argmax(axis=0))
        return np.array(actions)


class BestFreshness:
    """The optimum of ``Freshness``, as a user's policy."""

    def __init__(self, env):
        self.actions = iter(env.unwrapped.scenario.best_actions())

    def predict(self, observation):
        return next(self.actions)[tuple(observation.astype(int) - 1)], None


@problem
class Secondary(noma_gym.Problem):
    """In two primary users' slots in turn, it sends for a part of each, and then harvests."""

    episode_steps: int = 100
    batched = True

    def action_space(self):
        return spaces.Box(0.0, 1.0, (2,))

    def draw(self, rng):
        return {"battery": 0.0, "turn": 0}

    def observe(self, state):
        return np.stack([10 * state["battery"], state["turn"]], axis=-1)

    def play(self, state, action, rng):
        time, is_near = action[..., 0], state["turn"] == 0
        spent = np.minimum(time * action[..., 1], state["battery"])
        sinr = np.where(is_near, 100.0, 1e4) * spent / np.maximum(time, 1e-12)
        harvest = (1 - time) * np.where(is_near, 0.03, 1e-4)
        return {"reward": time * np.log2(1 + sinr), "change": harvest - spent}

    def advance(self, state, result, rng):
        battery = np.minimum(state["battery"] + result["change"], 0.1)
        return {"battery": battery, "turn": 1 - state["turn"]}


@problem
class Flight(noma_gym.Problem):
    """A UAV serves a pair by NOMA, and must end in the far corner of a unit square."""

    episode_steps: int = 50
    violation_penalty: float = 300.0
    batched = True
    reach = 0.05  # in a step, along each axis

    def action_space(self):
        return spaces.Box(-1.0, 1.0, (3,))

    def draw(self, rng):
        return {"users": rng.uniform(size=(2, 2)), "place": np.zeros(2), "left": self.episode_steps}

    def observe(self, state):
        apart = state["users"] - state["place"][..., None, :]
        left = np.asarray(state["left"])[..., None] / self.episode_steps
        return np.concatenate([apart[..., 0, :], apart[..., 1, :], state["place"], left], axis=-1)

    def play(self, state, action, rng):
        place = state["place"] + self.reach * action[..., :2]
        snr = 1 / (0.01 + np.square(state["users"] - place[..., None, :]).sum(axis=-1))
        strong, weak, split = snr.max(axis=-1), snr.min(axis=-1), (1 + action[..., 2]) / 2
        rate = np.log2(1 + split * strong) + 1.5 * np.log2((1 + weak) / (1 + split * weak))
        off = np.linalg.norm(place - 1, axis=-1)
        return {
            "reward": rate,
            "place": place,
            "slack": np.where(state["left"] == 1, 0.05 - off, 1),
        }

    def advance(self, state, result, rng):
        return state | {"place": result["place"], "left": state["left"] - 1}

    def rules(self):
        return {"straight": lambda state: [*[1 / self.reach / self.episode_steps] * 2, 0.0]}


@problem
class Queues(noma_gym.Problem):
    """Each device computes its tasks, or offloads them over a band that those who do so share."""

    n_users: int = 6
    episode_steps: int = 50
    arrivals: float = 0.5
    batched: bool = True
    by_user = True

    def action_space(self):
        n = self.n_users
        return spaces.Dict(offload=spaces.MultiBinary(n), effort=spaces.Box(0.0, 1.0, (n,)))

    def draw(self, rng):
        return {"queue": np.ones(self.n_users), "fade": rng.exponential(size=self.n_users)}

    def observe(self, state):
        return np.stack([np.log1p(state["queue"]), np.log(0.1 + state["fade"])], axis=-1)

    def play(self, state, action, rng):
        offloads, effort = action["offload"] == 1, action["effort"]
        sharing = np.maximum(offloads.sum(axis=-1, keepdims=True), 1)
        sent = np.log2(1 + 5 * effort * state["fade"] * sharing) / sharing
        left = np.maximum(state["queue"] - np.where(offloads, sent, effort), 0)
        energy = np.where(offloads, 0.5 * effort, 3 * effort**3)
        return {"reward": -(energy + 0.1 * left).mean(axis=-1), "left": left}

    def advance(self, state, result, rng):
        queue = result["left"] + rng.exponential(self.arrivals, self.n_users)
        return {"queue": queue, "fade": rng.exponential(size=self.n_users)}

    def rules(self):
        return {"threshold": self.threshold, "best_offloads": self.best_offloads}

    def threshold(self, state):
        offloads = state["fade"] > 1
        return {"offload": 1 * offloads, "effort": 0.25 + offloads / 2}

    def best_offloads(self, state):
        offloads = np.arange(self.n_users) == np.argmax(state["queue"] * state["fade"])
        effort = np.where(offloads, 0.5, np.minimum(state["queue"], 0.3))
        return {"offload": 1 * offloads, "effort": effort}


@problem
class Aloha(noma_gym.Problem):
    """Devices that are alike. A slot carries a packet if just one sends, so they must draw lots."""

    n_users: int = 4
    episode_steps: int = 1
    batched = by_user = True

    def action_space(self):
        return spaces.MultiBinary(self.n_users)

    def draw(self, rng):
        return {"waiting": np.ones((self.n_users, 1))}

    def observe(self, state):
        return state["waiting"]

    def play(self, state, action, rng):
        return {"reward": 1.0 * (action.sum(axis=-1) == 1)}

    def best_alone(self):
        return (1 - 1 / self.n_users) ** (self.n_users - 1)


EVERY = (Forecast, Overdraft, Freshness, Secondary, Flight, Queues, Aloha)
IDS = [f"{x.__name__}-v0" for x in EVERY]
FORECAST, OVERDRAFT, FRESHNESS, SECONDARY, FLIGHT, QUEUES, ALOHA = IDS
for env_id, own in zip(IDS, EVERY, strict=True):
    noma_gym.register(env_id, own)
