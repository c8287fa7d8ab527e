"""Problems with mixed actions, constraints or early ends, and their optima."""

import dataclasses
import itertools

import numpy as np
from gymnasium import spaces
from scipy import optimize

import noma_gym
from examples import offloading

problem = dataclasses.dataclass(frozen=True)


def as_power(entry, scale):
    """A part of the full power, from an entry between -1 and 1."""
    if scale == "db":
        return 10 ** (3 * (entry - 1))
    return ((1 + entry) / 2) ** {"linear": 1, "squared": 2}[scale]


@problem
class Offloading(offloading.Offloading):
    """The example's, in other units, and with the power on another scale."""

    n_users: int = 10
    scale: str = "linear"
    unit: float = 1.0
    batched: bool = True

    def play(self, state, action, rng):
        action = action | {"power": 2 * as_power(action["power"], self.scale) - 1}
        result = super().play(state, action, rng)
        return result | {"reward": self.unit * result["reward"]}

    def rules(self):
        return {}

    def best(self, state):
        """By every set of devices. Each needs the least power that is enough above the weaker."""
        sets = np.array([*itertools.product([0, 1], repeat=self.n_users)])
        sinr = sets * (2 ** (state["bits"] / (self.bandwidth_hz * self.deadline_s)) - 1)
        power = sinr * np.cumprod(1 + sinr, axis=1) / (1 + sinr) / state["snr"]
        sending_mj = 1e3 * self.max_power_w * self.deadline_s * power
        energy_mj = (sending_mj + (1 - sets) * self.local_mj_per_bit * state["bits"]).sum(axis=1)
        return -self.unit * energy_mj[(power <= 1).all(axis=1)].min()


@problem
class LeastPower(noma_gym.Problem):
    """Links that interfere meet their rate demands with the least power."""

    n_links: int = 8
    snr_db: float = 30.0
    scale: str = "linear"
    slack_unit: float = 1.0
    violation_penalty: float = 100.0
    batched = True

    def action_space(self):
        return spaces.Box(-1.0, 1.0, (self.n_links,))

    def draw(self, rng):
        n = self.n_links
        own, cross = 10 ** rng.uniform(-1, 0.5, n), rng.uniform(0, 0.5 / n, (n, n))
        gain = own[..., None] * np.where(np.eye(n), 1, cross) * 10 ** (self.snr_db / 10)
        return {"gain": gain, "demand": rng.uniform(0.5, 2, n)}

    def observe(self, state):
        return state["demand"]

    def play(self, state, action, rng):
        power = as_power(action, self.scale)
        own = power * np.diagonal(state["gain"], 0, -2, -1)
        rate = np.log2(1 + own / (1 + (state["gain"] @ power[..., None])[..., 0] - own))
        return {"reward": -power.sum(axis=-1), "slack": self.slack_unit * (rate - state["demand"])}

    def best(self, state):
        """Every demand is met exactly, which is a linear system."""
        own = np.diag(np.diag(state["gain"]))
        sinr = 2 ** state["demand"] - 1
        return -np.linalg.solve(own - sinr[:, None] * (state["gain"] - own), sinr).sum()


@problem
class Antennas(noma_gym.Problem):
    """A few of the antennas are on, at a cost each, and share a power budget."""

    n_antennas: int = 10
    most_on: int = 4
    cost: float = 0.3
    violation_penalty: float = 100.0
    vectorized = True

    def action_space(self):
        n = self.n_antennas
        return spaces.Dict(on=spaces.MultiBinary(n), power=spaces.Box(0.0, 1.0, (n,)))

    def draw(self, rng):
        return {
            "snr": 10 * rng.exponential(size=self.n_antennas),
            "cost": self.cost * rng.uniform(0, 2, self.n_antennas),
        }

    def observe(self, state):
        return np.log(state["snr"])

    def play(self, state, action, rng):
        on, power = action["on"], action["on"] * action["power"]
        reward = (np.log2(1 + power * state["snr"]) - on * state["cost"]).sum(axis=-1)
        slack = np.stack([self.most_on - on.sum(axis=-1), 1 - power.sum(axis=-1)], axis=-1)
        return {"reward": reward, "slack": slack}

    def best(self, state):
        """By water-filling on every set."""

        def reward_of(chosen):
            floor = 1 / state["snr"][[*chosen]]
            level = optimize.brentq(lambda x: (x - floor).clip(0).sum() - 1, 0, 2 + floor.min())
            return np.log2(np.maximum(level / floor, 1)).sum() - state["cost"][[*chosen]].sum()

        sizes, every = range(1, self.most_on + 1), range(self.n_antennas)
        return max(reward_of(x) for k in sizes for x in itertools.combinations(every, k))


@problem
class Servers(noma_gym.Problem):
    """Each device picks a server and a power. A server's band is shared, and power has a price."""

    n_users: int = 6
    n_servers: int = 3
    vectorized = True

    def action_space(self):
        server = spaces.MultiDiscrete([self.n_servers] * self.n_users)
        return spaces.Dict(server=server, power=spaces.Box(0.0, 2.0, (self.n_users,)))

    def draw(self, rng):
        return {"snr": 10 * rng.exponential(size=(self.n_users, self.n_servers))}

    def observe(self, state):
        return np.log(state["snr"])

    def play(self, state, action, rng):
        server, power = action["server"], action["power"]
        sharing = (server[..., None] == server[..., None, :]).sum(axis=-1)
        snr = state["snr"][np.arange(self.n_users), server]
        return {"reward": (np.log(1 + power * snr) / sharing - 0.5 * power).sum(axis=-1)}

    def best(self, state):
        server = np.array([*itertools.product(range(self.n_servers), repeat=self.n_users)])
        sharing = (server[..., None] == server[..., None, :]).sum(axis=-1)
        power = (2 / sharing - 1 / state["snr"][np.arange(self.n_users), server]).clip(0)
        return self.play(state, {"server": server, "power": power}, None)["reward"].max()


@problem
class Phases(noma_gym.Problem):
    """A reflecting surface aligns its paths with the direct one, for the largest SNR."""

    n_elements: int = 320
    vectorized: bool = True

    def action_space(self):
        return spaces.Box(-1.0, 1.0, (self.n_elements,))

    def draw(self, rng):
        real, imaginary = rng.normal(size=(2, self.n_elements + 1))
        return {"paths": real + 1j * imaginary}

    def observe(self, state):
        return np.angle(state["paths"])

    def play(self, state, action, rng):
        direct, reflected = state["paths"][0], state["paths"][1:]
        return {"reward": abs(direct + np.exp(1j * np.pi * action) @ reflected) ** 2}

    def best(self, state):
        return abs(state["paths"]).sum() ** 2


@problem
class Collect(noma_gym.Problem):
    """A drone collects a random amount of data, which ends its task. Each slot costs 1."""

    episode_steps: int = 6
    batched: bool = True

    def action_space(self):
        return spaces.Discrete(3)

    def draw(self, rng):
        return {"left": rng.integers(1, 10), "step": 0}

    def observe(self, state):
        return np.stack([state["left"], state["step"]], axis=-1)

    def play(self, state, action, rng):
        left = state["left"] - action
        rate_bps = np.stack([1.0 * action, 1.0 * state["step"]], axis=-1)
        return {"reward": -1.0, "left": left, "terminated": left <= 0, "rate_bps": rate_bps}

    def advance(self, state, result, rng):
        return {"left": result["left"], "step": state["step"] + 1}

    def rules(self):
        return {"slow": lambda state: 1, "fast": lambda state: 2}


@problem
class EveryPart(noma_gym.Problem):
    """The reward is 0 for one action alone."""

    batched: bool = True

    def action_space(self):
        return spaces.Dict(
            mode=spaces.Discrete(3),
            on=spaces.MultiBinary([1, 2]),
            power=spaces.Box(0.0, 4.0, (1,)),
            server=spaces.MultiDiscrete([2, 3]),
        )

    def draw(self, rng):
        return {"wanted": rng.uniform(1, 3)}

    def observe(self, state):
        return state["wanted"]

    def play(self, state, action, rng):
        wrong = (action["on"] != [[1, 0]]).sum(axis=(-2, -1)) + (action["mode"] != 2)
        wrong = wrong + (action["server"] != [1, 2]).sum(axis=-1)
        return {"reward": -wrong - (action["power"][..., 0] - state["wanted"]) ** 2}

    def rules(self):
        best = {"mode": 2, "on": [[True, False]], "server": [1, 2]}
        return {"best": lambda state: best | {"power": [state["wanted"]]}}


@problem
class Switches(noma_gym.Problem):
    n_users: int = 3
    batched = True

    def action_space(self):
        return spaces.MultiBinary(self.n_users)

    def draw(self, rng):
        return {"worth": rng.normal(size=self.n_users)}

    def observe(self, state):
        return state["worth"]

    def play(self, state, action, rng):
        return {"reward": (action * state["worth"]).sum(axis=-1)}

    def best(self, state):
        return state["worth"].clip(0).sum()


def id_of(own):
    noma_gym.register(env_id := f"Known{own.__name__}-v0", own)
    return env_id


OFFLOADING, LEAST_POWER, ANTENNAS, SERVERS = map(id_of, (Offloading, LeastPower, Antennas, Servers))
PHASES, COLLECT, EVERY_PART, SWITCHES = map(id_of, (Phases, Collect, EveryPart, Switches))
