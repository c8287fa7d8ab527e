"""The policies for the Uplink, Multicarrier and MISO ids, which share one graph network."""

import copy
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from agents.networks.bipartite import BipartiteNetwork

_OF_A_USER = 3  # the first numbers of its row in an observation


class _SingleCellPolicy(ActorCriticPolicy):
    """It only acts, so it is trained by ``grpo``. ``n_users`` and ``access`` are the env's."""

    features: int  # of a link
    outputs: int

    def __init__(
        self, *args: Any, n_users: int, access: str, width: int = 48, **kwargs: Any
    ) -> None:
        self.n_users, self.access, self.width = n_users, access, width
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = BipartiteNetwork(self.features, self.outputs, self.width)
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"n_users": self.n_users, "access": self.access, "width": self.width}
        return super()._get_constructor_parameters() | own

    def playing(self, problem: Any) -> "_SingleCellPolicy":
        """With the same weights, for another size of a mix."""
        twin = copy.copy(self)
        twin.n_users, twin.action_space = problem.n_users, problem.action_space()
        return twin

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:  # noqa: ARG002
        rows = observation.float().unflatten(1, (self.n_users, -1))
        return self._act(rows[..., :_OF_A_USER], rows[..., _OF_A_USER:])

    def _act(self, users: Tensor, rest: Tensor) -> Tensor:
        raise NotImplementedError

    def _by_user(self, users: Tensor, *of_pairs: Tensor) -> Tensor:
        """The outputs (B, outputs, users), where the resources are the users' own streams."""
        mine, theirs = torch.broadcast_tensors(users[:, :, None], users[:, None])
        lead = mine[..., 0] - theirs[..., 0]  # in SNR
        is_own = torch.eye(self.n_users, device=users.device).expand_as(lead)
        own = torch.stack([2 * is_own, lead.sign(), *of_pairs], 3)
        return self.network(torch.cat([mine, theirs, own], 3)).diagonal(0, 1, 2)


class UplinkPolicy(_SingleCellPolicy):
    features, outputs = 8, 1

    def _act(self, users: Tensor, _rest: Tensor) -> Tensor:
        return self._by_user(users)[:, 0]


class MulticarrierPolicy(_SingleCellPolicy):
    features, outputs = 5, 4

    def _act(self, users: Tensor, fades: Tensor) -> Tensor:
        snr = users[..., :1] + fades / 2.3  # its log10, as the user's is
        own = users[:, :, None].expand(*fades.shape, -1)
        out = self.network(torch.cat([own, torch.stack([fades, snr], 3)], 3))
        by_subband = out[..., 1 : 4 if self.access == "oma" else 3].mean(1).mT
        return torch.cat([out[..., 0], by_subband], 1).flatten(1)


class MISOPolicy(_SingleCellPolicy):
    outputs = 5

    @property
    def features(self) -> int:  # type: ignore[override]
        return {"sdma": 10, "noma": 11, "rsma": 13}[self.access]

    def _act(self, users: Tensor, rest: Tensor) -> Tensor:
        correlation, *of_the_access = rest.split(self.n_users, 2)
        of_pairs = [2 * x.expand_as(correlation) for x in of_the_access]
        out = self._by_user(users, 4 * correlation, (1.001 - correlation).log(), *of_pairs)
        power, weight, real, imaginary, common = out.unbind(1)
        if self.access == "rsma":
            return torch.cat([power, common.mean(1, keepdim=True), weight, real, imaginary], 1)
        order = users[..., 0].argsort(dim=1, descending=True, stable=True)
        leans = real.gather(1, order[:, (self.n_users + 1) // 2 :])  # of the weaker half
        return torch.cat([power, weight, leans] if self.access == "noma" else [power, weight], 1)
