"""Pairs a log's powers with the columns that say whose they are."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from noma_gym.checks import InputError
from noma_gym.files.reading import Stated
from noma_gym.files.roles import CARRIERS, CELL, MEASURES, POWER, Header, headers_of
from noma_gym.files.table import Table

Pairs: TypeAlias = dict[int, list[int]]  # for each column of powers, its columns of ids
_SERVING = ("", ())
_SAME_SCALE = {"rsrp", "rscp", "level"}  # "level" is whichever of them the technology has
DOUBTFUL = ("antenna", "tx")  # they name a cell only where nothing else does
# What phones and modems write for an id that they do not know.
NO_ID = {"-1", "268435455", "2147483647", "4294967295", "9223372036854775807", "unknown"}


def ids_of(power: int, headers: list[Header], alone: bool = False) -> list[int]:
    """The columns of ids in a power's slot. One that is ``alone`` may take the serving cell's."""
    own = headers[power]
    ids = [j for j, h in enumerate(headers) if h.role == CELL and j != power]
    ids = [j for j in ids if headers[j].technology & own.technology] or ids
    named = [j for j in ids if headers[j].kind not in CARRIERS]
    found = [j for j in ids if headers[j].slot == own.slot]
    if not {*found} & {*named} and own.slot[1]:  # such as NCell1 beside RxLev1
        taken = {h.slot for h in headers if h.role == POWER}
        free = [j for j in ids if headers[j].slot not in taken]
        found = [j for j in free if headers[j].slot[1] == own.slot[1]]
    if not {*found} & {*named} and (alone or own.slot == ("best", (1,))):
        found = [j for j in ids if headers[j].slot == _SERVING]
    twins = [j for j, header in enumerate(headers) if header == own]
    if len(twins) > 1:  # PCI, RSRP, PCI, RSRP go by their order
        nth = twins.index(power)
        found = [j for j in found if sum(h == headers[j] for h in headers[:j]) == nth]
    return found if {*found} & {*named} else []


def candidates(header: list[str]) -> Pairs:
    """Every named power that has an id beside it. If there is one, the file is a log."""
    headers = headers_of(header)
    powers = [j for j, h in enumerate(headers) if h.role == POWER]
    powers = powers or [j for j, h in enumerate(headers) if h.says(*MEASURES[:5])]  # as foo_rsrp
    lone = len(powers) == 1
    pairs = {j: ids_of(j, headers, lone) for j in powers if lone or headers[j].role == POWER}
    return {power: ids for power, ids in pairs.items() if ids}


def preferred(table: Table, powers: Iterable[int]) -> list[int]:
    """One power for each slot, the serving cell's first, all of one measure and technology."""
    headers = table.headers

    def order(j: int) -> tuple[object, ...]:
        own, names = headers[j], table.distinct(j)
        unlike_powers = not any("-" in name for name in names)  # such as bars, or an index
        measure = MEASURES.index(own.kind) if own.kind else 0
        is_lte = bool(own.technology & {"lte", "4g"})
        rank = own.slot[0] if own.is_rank else ""
        may_be_a_total = own.kind not in _SAME_SCALE and not rank
        best_first = measure, len(own.words), not is_lte, own.words
        return unlike_powers, rank, may_be_a_total, own.slot, *best_first

    filled = sorted((j for j in powers if table.distinct(j)), key=order)
    chosen: dict[object, int] = {}
    for j in filled:
        own, first = headers[j], headers[filled[0]]
        kinds = {own.kind, first.kind}
        if own.technology and first.technology and not own.technology & first.technology:
            continue
        if len(kinds) == 1 or ("level" in kinds and kinds <= _SAME_SCALE):
            chosen.setdefault((own.slot, headers[:j].count(own)), j)
    return list(chosen.values())


def _by_kind(table: Table, ids: list[int]) -> dict[str, int]:
    """A slot's useful ids, with its one best carrier last. Of two alike, the later comes first."""
    kinds = {j: table.headers[j].kind for j in ids if table.distinct(j)}
    carriers = [j for carrier in CARRIERS for j in kinds if kinds[j] == carrier]
    sure = [kind for kind in kinds.values() if kind not in (*CARRIERS, *DOUBTFUL, "node")]
    found: dict[str, int] = {}
    for kind in dict.fromkeys([*(sure or DOUBTFUL), "node"]):
        alike = [j for j in reversed(kinds) if kinds[j] == kind]
        found |= {f"{kind} {nth}": j for nth, j in enumerate(alike)}
    return found | {"carrier": carriers[0]} if found and carriers else found


def _common_ids(table: Table, pairs: Pairs) -> Pairs:
    """The kinds of id that every slot has, and that name about as many powers as any does."""

    def named(power: int, place: int) -> int:
        is_id = np.array([name not in NO_ID for name in table.distinct(place)] + [False])
        return int((table.filled(power) & is_id[table.codes(place)[0]]).sum())

    slots = {power: found for power, ids in pairs.items() if (found := _by_kind(table, ids))}
    first = next(iter(slots.values()), {})
    common = [kind for kind in first if all(kind in ids for ids in slots.values())]
    if set(common) <= {"carrier"}:  # such as a CellID beside neighbours' PCIs
        return {power: list(first.values()) for power in list(slots)[:1]}
    counts = {kind: sum(named(j, ids[kind]) for j, ids in slots.items()) for kind in common}
    least = 0.95 * max(count for kind, count in counts.items() if kind != "carrier")
    return {j: [ids[kind] for kind in common if counts[kind] >= least] for j, ids in slots.items()}


def pairs_by_name(table: Table) -> Pairs:
    found = candidates(table.header)
    return _common_ids(table, {j: found[j] for j in preferred(table, found)})


def pairs_for(table: Table, powers: list[int], stated: Stated) -> Pairs:
    """For powers that the user has named, or that their values gave away. Empty for stations."""
    if stated.cell_columns is None:
        filled = [j for j in powers if table.distinct(j)]
        pairs = _common_ids(table, {j: ids_of(j, table.headers, len(powers) == 1) for j in filled})
        return pairs if len(pairs) == len(filled) else {}
    named = table.named(stated, "cell_columns")
    if len(named) % len(powers):
        raise InputError(
            f"{table.path} has {len(powers)} columns of powers, and cell_columns names "
            f"{len(named)}. Give as many for each, in the same order."
        )
    slots, each = [table.headers[j].slot for j in powers], len(named) // len(powers)
    groups = [[j for j in named if table.headers[j].slot == slot] for slot in slots]
    if each == 1 or len({*slots}) < len(slots) or any(len(ids) != each for ids in groups):
        groups = [named[at : at + each] for at in range(0, len(named), each)]
    return dict(zip(powers, groups, strict=True))


def powers_for(table: Table, ids: list[int]) -> list[int]:
    """For ids that the user has named: each slot's power if they can be shared out, or else one."""
    best, named = preferred(table, table.having(POWER)), [table.headers[j] for j in ids]
    of_one_slot = all(h.role == CELL and h.slot == named[0].slot for h in named)
    are_twins = len({*named}) < len(named)
    is_shared = best and len(ids) % len(best) == 0 and (are_twins or not of_one_slot)
    return sorted(best) if is_shared else best[:1]
