"""Problems as users would write them. Each has an optimum that is known from elsewhere."""

import dataclasses

import numpy as np
from gymnasium import spaces
from scipy import optimize, special

import noma_gym

problem = dataclasses.dataclass(frozen=True)


@problem
class WaterFilling(noma_gym.Problem):
    n_bands: int = 4
    snr_db: float = 10.0
    efficiency: float = 1.0  # which no draw depends on
    vectorized: bool = True

    def action_space(self):
        return spaces.Box(-1.0, 1.0, (self.n_bands,))

    def draw(self, rng):
        real, imaginary = rng.normal(size=(2, self.n_bands))
        return {"channel": (real + 1j * imaginary) * np.sqrt(10 ** (self.snr_db / 10) / 2)}

    def observe(self, state):
        return np.log(np.abs(state["channel"]))

    def play(self, state, action, rng):
        power = (1 + action) / 2
        power = power / np.maximum(power.sum(axis=-1, keepdims=True), 1)
        rate = self.efficiency * np.log2(1 + power * np.abs(state["channel"]) ** 2)
        return {"reward": rate.sum(axis=-1), "used": (power > 0.01).sum(axis=-1), "power": power}

    def rules(self):
        return {
            "equal": lambda state: np.ones(self.n_bands),
            "strongest": lambda state: np.where(abs(h := state["channel"]) == abs(h).max(), 1, -1),
        }

    def best_power(self, state):
        floor = 1 / np.abs(state["channel"]) ** 2
        level = optimize.brentq(lambda x: (x - floor).clip(0).sum() - 1, 0, 2 + floor.min())
        return (level - floor).clip(0)

    def best(self, state):
        return np.log2(1 + self.best_power(state) * np.abs(state["channel"]) ** 2).sum()


@problem
class WithRates(WaterFilling):
    """It returns all that the usual columns need."""

    def play(self, state, action, rng):
        result = super().play(state, action, rng)
        snr = result["power"] * np.abs(state["channel"]) ** 2
        return result | {
            "rate_bps": 1e6 * np.log2(1 + snr),
            "demand_bps": np.full(self.n_bands, 1e6),
            "sinr_db": 10 * np.log10(snr + 1e-9),
            "power_w": 0.2 * result["power"],
        }


@problem
class PowerBudget(WaterFilling):
    """Water-filling whose budget is a penalty, in each of the ways that users write one."""

    penalty: float = 10.0
    slope: float = 0.0  # of the penalty, for each unit of excess power
    bonus: float = 0.0  # for keeping the budget

    def play(self, state, action, rng):
        power = (1 + action) / 2
        excess = power.sum(axis=-1) - 1
        rate = np.log2(1 + power * np.abs(state["channel"]) ** 2).sum(axis=-1)
        penalty = self.penalty + self.slope * excess
        return {"reward": np.where(excess > 0, -penalty, self.bonus + rate)}

    def rules(self):
        return {}


@problem
class MaxMin(noma_gym.Problem):
    """Power control for the worst link's rate, with a penalty under a least rate."""

    n_links: int = 5
    penalty: float = 10.0
    slope: float = 0.0  # of the penalty, for each bit/s/Hz that is missing
    bonus: float = 0.0  # for meeting the least rate
    vectorized = True

    def action_space(self):
        return spaces.Box(0.0, 1.0, (self.n_links,))

    def draw(self, rng):
        cross = rng.exponential(size=(self.n_links, self.n_links))
        return {"gain": 10 * cross + 100 * np.eye(self.n_links)}

    def observe(self, state):
        return state["gain"]

    def play(self, state, action, rng):
        own = action * np.diag(state["gain"])
        worst = np.log2(1 + own / (1 + action @ state["gain"].T - own)).min(axis=-1)
        penalty = self.penalty + self.slope * (0.3 - worst)
        return {"reward": np.where(worst < 0.3, -penalty, self.bonus + worst)}

    def best(self, state):
        """By Perron and Frobenius."""
        own, links = np.diag(state["gain"]), np.eye(self.n_links)
        cross = state["gain"] / own[:, None] - links
        radius = max(abs(np.linalg.eigvals(cross + np.outer(1 / own, x))).max() for x in links)
        return np.log2(1 + 1 / radius)


@problem
class Assignment(noma_gym.Problem):
    """Each user picks a channel, and earns nothing on one that another has picked."""

    n_users: int = 4
    vectorized = True

    def action_space(self):
        return spaces.MultiDiscrete([self.n_users] * self.n_users)

    def draw(self, rng):
        return {"rate": np.log2(1 + 10 * rng.exponential(size=(self.n_users, self.n_users)))}

    def observe(self, state):
        return state["rate"]

    def play(self, state, action, rng):
        alone = (action[..., None] == action[..., None, :]).sum(axis=-1) == 1
        return {"reward": (state["rate"][np.arange(self.n_users), action] * alone).sum(axis=-1)}

    def best(self, state):
        return state["rate"][optimize.linear_sum_assignment(-state["rate"])].sum()


@problem
class RateChoice(noma_gym.Problem):
    """A rate is chosen before the fade is known, and is lost if the fade cannot carry it."""

    complex_fade: bool = False
    vectorized = True

    def action_space(self):
        return spaces.Box(0.0, 10.0, (1,))

    def draw(self, rng):
        return {"snr": 10 ** rng.uniform(0, 2.5)}

    def observe(self, state):
        return [np.log10(state["snr"])]

    def rate(self, action):
        return action[..., 0]

    def play(self, state, action, rng):
        fade = np.square(rng.normal(size=2)).mean() if self.complex_fade else rng.exponential()
        decoded = np.log2(1 + fade * state["snr"]) >= self.rate(action)
        return {"reward": self.rate(action) * decoded, "outage": ~decoded, "fade": fade}

    def mean_reward(self, state, rate):
        return rate * np.exp(-(2.0**rate - 1) / state["snr"])

    def best(self, state):
        return self.mean_reward(state, special.lambertw(state["snr"]).real / np.log(2))


@problem
class RateTable(RateChoice):
    def action_space(self):
        return spaces.Discrete(16)

    def rate(self, action):
        return action / 2

    def best(self, state):
        return self.mean_reward(state, np.arange(16) / 2).max()


@problem
class Battery(noma_gym.Problem):
    episode_steps: int = 5
    charge: float = 1.0
    loss: float = 0.0

    def action_space(self):
        return spaces.Box(0.0, 1.0, (1, 1))

    def draw(self, rng):
        return {"battery": 2.0, "fade": rng.exponential()}

    def observe(self, state):
        return [state["battery"], state["fade"]]

    def play(self, state, action, rng):
        spent = state["battery"] * action[0, 0]
        return {"reward": np.log2(1 + (1 - self.loss) * spent * state["fade"]), "spent": spent}

    def advance(self, state, result, rng):
        state["battery"] += self.charge * rng.random() - result["spent"]
        return state | {"fade": rng.exponential()}

    def rules(self):
        return {"half": lambda state: [[0.5]]}


EVERY = (WaterFilling, WithRates, Assignment, RateChoice, RateTable, Battery)
IDS = WATER, RATES, ASSIGNMENT, RATE, TABLE, BATTERY = [f"{x.__name__}-v0" for x in EVERY]
for env_id, own in zip(IDS, EVERY, strict=True):
    noma_gym.register(env_id, own)
noma_gym.register(BUDGET := "PowerBudget-v0", PowerBudget)
noma_gym.register(MAX_MIN := "MaxMin-v0", MaxMin)


def registered(base=WaterFilling, **methods):
    """The id of a subclass with these methods."""
    noma_gym.register("Changed-v0", type("Changed", (base,), methods))
    return "Changed-v0"
