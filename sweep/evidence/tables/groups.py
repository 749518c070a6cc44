"""Columns that belong together: one arm's results, or a set of estimates."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sweep.errors import InputError
from sweep.evidence.tables import names
from sweep.evidence.tables.columns import Column, header_texts
from sweep.evidence.tables.headers import arm_named
from sweep.evidence.tables.sheets import Row

ESTIMATE_ROLES = ("log_ratio", "mean", "ratio")
"""In the order of preference."""


class Key(NamedTuple):
    arm: str = ""
    qualifier: str = ""
    repeat: int = 0


PLAIN = Key()
CONTROL = Key("control")
TREATED = Key("treated")


@dataclass
class Group:
    where: str
    by_role: dict[str, list[Column]] = field(default_factory=dict)

    def add(self, column: Column) -> None:
        self.by_role.setdefault(column.meaning.role, []).append(column)

    def has(self, *roles: str) -> bool:
        return all(role in self.by_role for role in roles)

    def best(self, role: str) -> Column:
        return min(self.by_role[role], key=lambda column: column.rank)

    def take(self, role: str) -> Column:
        """The one column for this role."""
        best = self.best(role)
        for other in self.by_role[role]:
            if other is not best and other.rank == best.rank:
                raise InputError(
                    f"{self.where}: {best} and {other} both look like {role}. Rename or remove one, or name the one "
                    f"that is meant, as in --column '{role}={best.header}'."
                )
        return best

    @property
    def columns(self) -> list[Column]:
        return sorted((column for same in self.by_role.values() for column in same), key=lambda column: column.place)

    @property
    def has_responders(self) -> bool:
        return self.has("events", "n") or self.has("events", "non_events")

    @property
    def has_counts(self) -> bool:
        return self.has_responders or self.has("events", "exposure")

    @property
    def has_error(self) -> bool:
        return self.has("se") or self.has("variance") or self.has("lower", "upper")

    @property
    def has_estimates(self) -> bool:
        return self.has_error and any(self.has(role) for role in ESTIMATE_ROLES)

    @property
    def has_means(self) -> bool:
        return self.has("mean") and (self.has("n") or self.has_error)

    @property
    def is_complete(self) -> bool:
        has_sigma = self.has("mean", "sd") and self.best("sd").meaning.name == "sigma"  # refused later, with its cause
        return self.has_counts or self.has_means or self.has_estimates or has_sigma

    def __str__(self) -> str:
        return ", ".join(dict.fromkeys(map(str, self.columns)))


def groups_of(columns: list[Column], above: Row | None, where: str) -> dict[Key, Group]:
    """`above` is the row above the header, where RevMan writes each arm's name over its columns."""
    groups = defaultdict[Key, Group](lambda: Group(where))
    data = [column for column in columns if column.meaning.role not in ("study", "arm", "percent", "interval")]
    spanning = _spanning_arms(data, above)
    for column in data:
        meaning = column.meaning
        if names.NOT_AN_ARM.intersection(meaning.qualifier.split()):
            continue
        if column.place in spanning and not (column.named or meaning.arm):
            key = spanning[column.place]
        else:
            key = Key(meaning.arm, meaning.qualifier, column.repeat)
        groups[key].add(column)
    for group in groups.values():
        _read_small_n_as_events(group)
        _drop_lone_mi(group)
    if not any(group.is_complete for group in groups.values()):
        _join_bracketed_arm(groups, where)
    return dict(groups)


def _spanning_arms(columns: list[Column], above: Row | None) -> dict[int, Key]:
    """Under repeated headers: the group of each place that a cell above spans, up to the next cell that is filled."""
    repeated = {column.meaning.name for column in columns if column.repeat}
    if above is None or not repeated:
        return {}
    texts = header_texts(above)
    if len(list(filter(None, texts))) < 2 or not any(map(arm_named, texts)):
        return {}
    keys = {}
    for column in columns:
        over = [text for text in texts[: column.place + 1] if text]
        if over and column.meaning.name in repeated:
            nearest = over.pop()
            keys[column.place] = Key(arm_named(nearest)) if arm_named(nearest) else Key(qualifier=nearest)
    return keys


def _read_small_n_as_events(group: Group) -> None:
    """Side by side, n is the number of events and N the number of patients."""
    by_header = {column.header: column for column in group.by_role.get("n", []) if not column.named}
    if by_header.keys() == {"n", "N"} and not group.has("events") and not group.has("mean"):
        small = by_header["n"]
        group.by_role["n"].remove(small)
        group.add(replace(small, meaning=replace(small.meaning, role="events")))


def _drop_lone_mi(group: Group) -> None:
    """In metafor, mi is a mean only beside sdi. Otherwise it counts non-events or items; or it is an infarction."""
    if group.has("mean") and not group.has("sd"):
        kept = [column for column in group.by_role.pop("mean") if column.named or column.meaning.name != "mi"]
        for column in kept:
            group.add(column)


def _join_bracketed_arm(groups: dict[Key, Group], where: str) -> None:
    """In "Responders, N (treated)" the brackets only describe the one arm that there is."""
    marked = [key for key in (CONTROL, TREATED) if key in groups]
    if len(marked) != 1:
        return
    key = marked.pop()
    if all(column.meaning.arm_in_brackets for column in groups[key].columns):
        for column in groups.pop(key).columns:
            groups.setdefault(PLAIN, Group(where)).add(column)
