"""Everything that defines a problem, validated once."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from noma_gym.checks import (
    MAX_CLUSTER_SIZE,
    MAX_DEMAND_BPS,
    MAX_SMALL_CELLS,
    MAX_SUBBANDS,
    MAX_USERS,
    InputError,
    any_text,
    as_callable,
    check_count,
    checked,
    choice,
    flag,
    function,
    interval,
    name_or_place,
    names_or_places,
    number,
    numbers_or_texts,
    optional,
    unknown,
    whole,
)
from noma_gym.config.in_memory import as_file
from noma_gym.config.other_units import warn_of_other_units
from noma_gym.config.other_words import check_not_another_word
from noma_gym.config.problems import PROBLEM, make_problem
from noma_gym.files import UNITS, HowToRead, Survey, read_survey

UserFunction: TypeAlias = Callable[..., Any] | str  # a function, or "module:function"
FILE_FIELDS = ("rx_power_file", "sites_file", "users_file")
FUNCTION_FIELDS = (
    "channel",
    "channel_process",
    "clustering",
    "matching_weights",
    "reward_function",
)
_HOW_TO_READ = (
    "macro_column",
    "station_columns",
    "cell_columns",
    "point_columns",
    "station_axis",
    "array_name",
    "power_unit",
    "subcarriers",
    "not_heard",
)
SURVEY_FIELDS = (*FILE_FIELDS, *_HOW_TO_READ, "points")  # all that concern files; None by default
Columns: TypeAlias = tuple[str | int, ...] | None
Markers: TypeAlias = float | str | tuple[float | str, ...] | None
PAIRING_FRAMES = 100
_FEWEST_POINTS = 10  # in each part of a file that is split, unless n_users is less
_SUBCARRIER_HZ = 15e3 / 0.9  # LTE's spacing, with its guard bands: 1,200 in 20 MHz


def _unit(name: str, value: Any) -> str:
    return choice(*UNITS)(name, value.lower() if isinstance(value, str) else value)


class _Default(int):
    """A count that the user did not give, so that a file or another field may set it."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """A problem's settings, which are the keywords of ``gym.make``. It cannot be changed once made.

    A name ends in its unit. A pair (low, high) is drawn uniformly for each user, and one number
    fixes it. A function may be given as ``"module:function"``.

    Args:
        n_users: The users in a network.
        n_small_cells: The stations beside the macro.
        area_m: The side of the square that holds them.
        demand_bps: A pair: each user's least rate, or with queues its mean arrivals.
        episode_steps: An episode's length. On Pairing it is 100 frames unless you give it.
        bandwidth_hz: The whole band.
        spectrum: ``"dedicated"`` to each cluster, or ``"shared"`` by all cells.
        n_subbands: Into how many sub-bands the band is cut, which fade apart; or ``None``.
        noise_dbm_per_hz: The noise density.
        ici_over_noise_db: Constant interference from other cells, or ``None``.
        macro_power_dbm: The macro's full power.
        small_power_dbm: A small cell's full power.
        macro_bias: β, the linear weight of the macro's power when users choose a station.
        path_loss_intercept_db: The path loss at 1 km.
        path_loss_exponent: Its slope.
        macro_min_distance_m: The least distance that path loss counts, to the macro.
        small_min_distance_m: The same to a small cell.
        shadowing_db: The standard deviation of shadowing.
        block_fading: Whether each link of a static drop has one Rayleigh fade for the episode.
        channel: ``f(user_xy, station_xy, rng)``, from metres to gains in dB (users, stations).
        channel_process: A class with an instance for each episode, called as
            ``(rx_power_dbm, step, rng)`` for that step's powers (users, stations).
        cluster_size: K, the most users in a cluster. 1 is orthogonal access.
        clustering: A rule's name, or ``f(rx_power_dbm, cluster_size, rng)`` for one cell's labels.
        matching_weights: ``f(stronger_dbm, weaker_dbm)``, the edges of ``clustering="matching"``.
        sic_error: ε, the part of cancelled interference that remains.
        sensitivity_dbm: The gap in received power that cancellation needs.
        evm: The transmitter's error vector magnitude, such as 0.035.
        max_bps_per_hz: The most that a user's modulation and coding carry, or ``None``.
        power_split: Inside a cluster: ``"closed_form"``, ``"fixed"``, ``"ftpa"`` or ``"agent"``.
        fixed_share: Under the fixed split, the part of a pair's power that the stronger user gets.
        ftpa_exponent: Under FTPA, a member's power goes as its noise over its gain to this power.
        best_effort: How a cluster that cannot meet its demands is served: at a
            ``"common_fraction"`` of them, or ``"strongest_first"``.
        surplus: Who keeps a cluster's spare power: ``"strongest"`` or ``"best"``.
        access: ``"noma"``, or ``"hybrid"`` to let a cluster divide its band instead.
        shares: How an action sets shares: by ``"softmax"``, or ``"linear"`` to allow less power.
        shield: Whether the env repairs actions that would miss a demand.
        objective: ``"sum_rate"`` or ``"proportional_fair"``.
        unmet_penalty: What each bit/s of missed demand costs, in bit/s of score.
        reward_function: ``f(outcome)``, a reward of your own; or a class of such, with a memory.
        rx_power_file: Measured powers, in place of the channel model: a file, a DataFrame or an
            array.
        macro_column: Which of that file's stations is the macro.
        station_columns: Its columns of powers.
        cell_columns: Its columns of cell ids.
        point_columns: Its columns that tell one point from another, or ``"each_row"``.
        station_axis: The axis of its array that holds the stations.
        array_name: Its array or sheet.
        power_unit: Its unit, such as ``"dbm"`` or ``"rsrp"``; by default as its header says.
        subcarriers: How many share the power, for ``"rsrp"``.
        not_heard: Its number or word for a station that is not heard, or several.
        sites_file: The stations' positions: a file or a DataFrame.
        users_file: The users' positions, likewise.
        points: Which of a file's places are used: ``"train"``, ``"test"`` or ``"all"``. By
            default they are the training points, and in ``compare`` and ``sweep`` the test points.
        dynamics: ``"static"``, ``"mobile"``, ``"traffic"``, or ``"live"`` for both.
        step_s: A step's length.
        speed_mps: A pair: each user's cruising speed.
        velocity_spread: The deviation of its velocity, as a part of that speed.
        velocity_memory_s: How long a deviation lasts.
        shadowing_distance_m: The distance over which shadowing decorrelates.
        fading: Whether moving users' links fade.
        carrier_hz: The carrier, which sets the Doppler shift.
        handover_hysteresis_db: The lead that a new station needs.
        demand_drift: The spread of the log of a moving user's demand.
        demand_memory_s: How long a drift lasts.
        report_delay: Steps between a measurement and the action based on it.
        duty_cycle: The part of the time that a user has arrivals.
        burst_steps: A burst's mean length.
        buffer_bits: The size of a user's queue.
        deadline_steps: How long a bit may wait.
        delay_penalty: The cost, in bits, of a bit that waits a step.
        drop_penalty: The cost, in bits, of a bit that is dropped.
    """

    n_users: int = checked(_Default(100), whole(1, MAX_USERS))
    n_small_cells: int = checked(_Default(10), whole(0, MAX_SMALL_CELLS))
    area_m: float = checked(500.0, number(1, 1e5))
    demand_bps: tuple[float, float] = checked((1e6, 2e6), interval(0, 1e10))
    episode_steps: int = checked(_Default(10), whole(1, 10**9))

    bandwidth_hz: float = checked(20e6, number(1e-3, 1e12))
    spectrum: str = checked("dedicated", choice("dedicated", "shared"))
    n_subbands: int | None = checked(None, optional(whole(1, MAX_SUBBANDS)))
    noise_dbm_per_hz: float = checked(-174.0, number(-250, -50))
    ici_over_noise_db: float | None = checked(None, optional(number(-200, 200)))
    macro_power_dbm: float = checked(46.0, number(-50, 100))
    small_power_dbm: float = checked(30.0, number(-50, 100))
    macro_bias: float = checked(0.3, number(0, 1e6))
    path_loss_intercept_db: float = checked(128.1, number(0, 300))
    path_loss_exponent: float = checked(3.76, number(0, 10))
    macro_min_distance_m: float = checked(35.0, number(1e-3, 1e5))
    small_min_distance_m: float = checked(10.0, number(1e-3, 1e5))
    shadowing_db: float = checked(10.0, number(0, 50))
    block_fading: bool = checked(False, flag)
    channel: UserFunction | None = checked(None, optional(function))
    channel_process: UserFunction | None = checked(None, optional(function))

    cluster_size: int = checked(5, whole(1, MAX_CLUSTER_SIZE))
    clustering: UserFunction = checked(
        "rank",
        choice(
            "rank", "isolate", "search", "matching", "random", "exact", "agent", or_function=True
        ),
    )
    matching_weights: UserFunction | None = checked(None, optional(function))
    sic_error: float = checked(1e-5, number(0, 1))
    sensitivity_dbm: float = checked(-90.0, number(-300, 50))
    evm: float = checked(0.0, number(0, 1))
    max_bps_per_hz: float | None = checked(None, optional(number(1e-3, 100)))
    power_split: str = checked("closed_form", choice("closed_form", "fixed", "ftpa", "agent"))
    fixed_share: float = checked(0.2, number(0, 0.5))
    ftpa_exponent: float = checked(0.4, number(0, 1))
    best_effort: str = checked("common_fraction", choice("common_fraction", "strongest_first"))
    surplus: str = checked("strongest", choice("strongest", "best"))
    access: str = checked("noma", choice("noma", "hybrid"))
    shares: str = checked("softmax", choice("softmax", "linear"))
    shield: bool = checked(False, flag)

    objective: str = checked("sum_rate", choice("sum_rate", "proportional_fair"))
    unmet_penalty: float = checked(5.0, number(0, 1e6))
    reward_function: UserFunction | None = checked(None, optional(function))

    rx_power_file: Any = checked(None, optional(as_file))
    macro_column: str | int | None = checked(None, optional(name_or_place))
    station_columns: Columns = checked(None, optional(names_or_places))
    cell_columns: Columns = checked(None, optional(names_or_places))
    point_columns: Columns = checked(None, optional(names_or_places))
    station_axis: int | None = checked(None, optional(whole(0, 2)))
    array_name: str | None = checked(None, optional(any_text))
    power_unit: str | None = checked(None, optional(_unit))
    subcarriers: int | None = checked(None, optional(whole(1, 10**7)))
    not_heard: Markers = checked(None, optional(numbers_or_texts))
    sites_file: Any = checked(None, optional(as_file))
    users_file: Any = checked(None, optional(as_file))
    points: str | None = checked(None, optional(choice("all", "train", "test")))

    dynamics: str = checked("static", choice("static", "mobile", "traffic", "live"))
    step_s: float = checked(0.01, number(1e-6, 1e3))

    speed_mps: tuple[float, float] = checked((1.0, 15.0), interval(0, 300))
    velocity_spread: float = checked(0.2, number(0, 10))
    velocity_memory_s: float = checked(5.0, number(1e-6, 1e9))
    shadowing_distance_m: float = checked(37.0, number(1e-3, 1e9))
    fading: bool = checked(True, flag)
    carrier_hz: float = checked(2e9, number(1e6, 1e12))
    handover_hysteresis_db: float = checked(3.0, number(0, 100))
    demand_drift: float = checked(0.3, number(0, 2))
    demand_memory_s: float = checked(1.0, number(1e-6, 1e9))
    report_delay: int = checked(2, whole(0, 1000))

    duty_cycle: float = checked(0.3, number(1e-3, 1))
    burst_steps: float = checked(10.0, number(1, 1e9))
    buffer_bits: float = checked(5e5, number(1, 1e12))
    deadline_steps: int = checked(5, whole(1, 100))
    delay_penalty: float = checked(0.1, number(0, 1e6))
    drop_penalty: float = checked(5.0, number(0, 1e6))

    def __post_init__(self) -> None:
        state = vars(self)
        given = {name for name, value in state.items() if type(value) is not _Default}
        for field in dataclasses.fields(self):
            if isinstance(state[field.name], str):
                check_not_another_word(f"{field.name}={state[field.name]}")
            state[field.name] = field.metadata["check"](field.name, state[field.name])
        self._check_combinations()
        paths = {name: state[name] for name in FILE_FIELDS if state[name] is not None}
        how = {field.name: state[field.name] for field in dataclasses.fields(HowToRead)}
        how["subcarriers"] = self.subcarriers or self.bandwidth_hz / _SUBCARRIER_HZ
        is_one_cell = "n_small_cells" in given and self.n_small_cells == 0
        state["_survey"] = read_survey(paths, HowToRead(**how), self.area_m, is_one_cell)
        if self.subcarriers and self.survey.unit != "rsrp":
            raise InputError("subcarriers is only used with power_unit='rsrp': set that too.")
        state["_points_played"] = "all"
        if self.survey.n_points is not None:
            state["_points_played"], state["n_users"] = self._points_and_users("n_users" in given)
        if self.survey.is_macro is not None:
            state["n_small_cells"] = self._small_cells_of_files("n_small_cells" in given)
        if self.agent_clusters and self.n_subbands is None:
            state["episode_steps"] = self.n_users  # it places one at each step
        elif self.agent_clusters and self.n_subbands and "episode_steps" not in given:
            state["episode_steps"] = PAIRING_FRAMES * self.n_subbands  # it fills one at each step
        self._warn_of_doubts()

    def _warn_of_doubts(self) -> None:
        warn_of_other_units(self, self.channel is None and self.rx_power_file is None)
        if self.shared and self.survey.nothing_interferes:
            warnings.warn(
                f"{self.rx_power_file}: each point hears only one station, so nothing interferes "
                "on the shared band. Use a log with neighbour cells, or dedicated bands.",
                stacklevel=1,
            )
        trip_m = self.speed_mps[1] * self.step_s * self.episode_steps
        if self.moving and not users_travel(self) and trip_m > self.shadowing_distance_m:
            warnings.warn(
                f"With rx_power_file or channel a user keeps its mean powers, but an episode would "
                f"carry it up to {trip_m:.0f} m, and shadowing_distance_m is "
                f"{self.shadowing_distance_m:g}. Lower episode_steps or speed_mps.",
                stacklevel=1,
            )

    def _check_combinations(self) -> None:
        """An id may have set a field, so the advice names a value, and never says to drop one."""
        table = self.rx_power_file
        by_quick_rule = self.clustering in ("search", "agent") and self.n_subbands is None
        quick_rule = f"clustering={self.clustering!r} scores frozen networks by the quick rule"
        for name in _HOW_TO_READ:
            if getattr(self, name) is not None and not table:
                raise InputError(f"{name} says how to read rx_power_file: give that file too.")
        conflicts = {
            "rx_power_file already holds the powers: drop sites_file, users_file and channel.": (
                table and (self.sites_file or self.users_file or self.channel)
            ),
            "points chooses among a file's points: give rx_power_file or users_file too.": (
                self.points in ("train", "test") and not (table or self.users_file)
            ),
            "matching_weights is only used with clustering='matching': set that too.": (
                self.matching_weights and self.clustering != "matching"
            ),
            "clustering='exact' is the paper's benchmark for dedicated bands, and cannot be "
            "combined with spectrum='shared'. Set clustering='rank'.": (
                self.shared and self.clustering == "exact"
            ),
            **{
                f"{quick_rule}, which cannot serve {name}={getattr(self, name)!r}. Set "
                f"{name}={getattr(Scenario, name)!r}.": by_quick_rule and is_other
                for name, is_other in {
                    "spectrum": self.shared,
                    "dynamics": self.dynamics != "static",
                    "channel_process": self.channel_process,
                    "shares": self.shares == "linear",
                    "power_split": self.power_split == "agent",
                }.items()
            },
            "shares='linear' is for dedicated bands. On a shared band, a station's level already "
            "lets it send less. Set shares='softmax'.": self.shared and self.shares == "linear",
            f"access='hybrid' cannot serve power_split={self.power_split!r}. Set access='noma', or "
            "power_split='closed_form'.": (
                self.access == "hybrid" and self.power_split != "closed_form"
            ),
            "The shield cannot serve power_split='agent', whose split it does not repair. Set "
            "shield=False.": self.shield and self.power_split == "agent",
            "Queues have their own score, which only a reward_function can replace. Set "
            "objective='sum_rate'.": self.queued and self.objective != "sum_rate",
            f"buffer_bits / step_s must be at most {MAX_DEMAND_BPS:g} bit/s.": (
                self.queued and self.buffer_bits / self.step_s > MAX_DEMAND_BPS
            ),
            "A burst must be followed by a pause of a step or more: raise burst_steps, or set "
            "duty_cycle to 1 for steady arrivals.": (
                self.burst_steps / (self.burst_steps + 1) < self.duty_cycle < 1
            ),
        }
        for message, found in conflicts.items():
            if found:
                raise InputError(message)

    def _points_and_users(self, is_given: bool) -> tuple[str, int]:
        """Unless ``n_users`` is given, it fits both the training points and the test points."""
        survey, file = self.survey, self.rx_power_file or self.users_file
        total = len(survey.rows("all"))
        fewest = total if self.points == "all" else survey.fewest_points()
        can_split = fewest >= _FEWEST_POINTS
        if is_given:  # to place a user on every point is to ask for one fixed network
            can_split = self.n_users <= fewest or (can_split and self.n_users != total)
        played = self.points or ("train" if can_split else "all")
        users = self.n_users
        if not is_given:
            most = total if played == "all" else max(fewest, 1)
            users = most if self.users_file else min(most, users)
            check_count(f"The users in {file}", users, MAX_USERS)
        rows = len(survey.rows(played))
        if users > rows and played == "all":
            raise InputError(f"{file} has {rows} points. Set n_users to {rows} or less.")
        if users > rows:
            raise InputError(
                f"{file} has {rows} {played} points, too few for n_users={users}. Set n_users to "
                f"{fewest} or less. Or set points='all', to train and test on the same points."
            )
        return played, users

    def _small_cells_of_files(self, is_given: bool) -> int:
        assert self.survey.is_macro is not None
        found = int((~self.survey.is_macro).sum())
        if is_given and found != self.n_small_cells:
            raise InputError(
                f"{self.rx_power_file or self.sites_file} has {found} small cells, but "
                f"n_small_cells is {self.n_small_cells}. Set n_small_cells={found}."
            )
        return found

    @property
    def survey(self) -> Survey:
        """What the scenario's files hold."""
        return vars(self)["_survey"]

    @property
    def points_played(self) -> str:
        """``points``, or its default: ``"train"``, or ``"all"`` if there are too few to split."""
        return vars(self)["_points_played"]

    @property
    def agent_clusters(self) -> bool:
        """Whether the agent forms the clusters, in place of allocating to them."""
        return self.clustering == "agent"

    @property
    def shared(self) -> bool:
        """Whether every cell uses the whole band, so that stations interfere."""
        return self.spectrum == "shared"

    @property
    def moving(self) -> bool:
        """Whether users move, so that their reports are stale."""
        return self.dynamics in ("mobile", "live")

    @property
    def queued(self) -> bool:
        """Whether demands are the backlogs of queues."""
        return self.dynamics in ("traffic", "live")

    @property
    def n_stations(self) -> int:
        is_macro = self.survey.is_macro
        return self.n_small_cells + 1 if is_macro is None else len(is_macro)

    @property
    def n_levels(self) -> int:
        """The stations whose level the action sets: all of them on a shared band, else none."""
        return self.n_stations if self.shared else 0

    @property
    def n_slots(self) -> int:
        """The most clusters that a network of this scenario can have."""
        size = self.cluster_size
        return min((self.n_users + self.n_stations * (size - 1)) // size, self.n_users)


def users_travel(scenario: Scenario) -> bool:
    """Whether moving users leave their places. Given powers are known only where they start."""
    return scenario.moving and scenario.rx_power_file is None and scenario.channel is None


def check_field_names(given: Iterable[str]) -> None:
    names = [field.name for field in dataclasses.fields(Scenario)]
    for name in given:
        if name not in names:
            check_not_another_word(name)
            raise unknown("scenario field", name, names)


def make_scenario(**keywords: Any) -> Any:
    """Like ``Scenario(**keywords)``, but a misspelt field gets a suggestion. Or a ``Problem``'s."""
    if PROBLEM in keywords:
        return make_problem(as_callable(keywords.pop(PROBLEM)), keywords)
    check_field_names(keywords)
    return Scenario(**keywords)
