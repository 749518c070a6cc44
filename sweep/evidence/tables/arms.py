"""Which columns, or which rows, are the control arm and which the treated one."""

from dataclasses import replace
from typing import NamedTuple

from sweep.errors import InputError, warn
from sweep.evidence.subjects import ARMS
from sweep.evidence.tables import names
from sweep.evidence.tables.columns import Column
from sweep.evidence.tables.groups import CONTROL, PLAIN, TREATED, Group, Key
from sweep.evidence.tables.headers import arm_named, squashed, words_of

NAME_THE_ARMS = "Name each arm's columns, as in --column events_control=HEADER --column n_control=HEADER."
_USUAL_CARE = ("usualcare", "standardcare", "standardofcare", "standard", "soc", "notreatment", "untreated")


class Arms(NamedTuple):
    found: dict[str, Group]
    """By arm: control, treated, or empty for the only one of a table that names none."""
    inferred: dict[str, str]
    """For an arm that the header does not name: why it was taken as that one."""
    others: list[Group]
    """Further sets of columns that could be an arm."""


def arms_in_columns(groups: dict[Key, Group], where: str) -> Arms:
    complete = {key: group for key, group in groups.items() if group.has_counts or group.has_means}
    named = {key: group for key, group in complete.items() if _outcome_is_named(group)}
    if PLAIN in named:
        return Arms({"": named[PLAIN]}, {}, [])
    if named:
        complete = named | {key: complete[key] for key in (CONTROL, TREATED) if key in complete}
    # Estimates of other outcomes, or the effect that stands beside two arms, are no arm.
    for key, group in list(complete.items()):
        may_be_arm = key.arm or key.repeat or key.qualifier.isdecimal() or (key == PLAIN and len(complete) <= 2)
        if _holds_effects(group) and not may_be_arm:
            del complete[key]
    found = {key.arm: complete.pop(key) for key in (CONTROL, TREATED) if key in complete}
    if not named:
        _refuse_half_an_arm(groups, found, complete, where)
    if not found:
        return _unnamed_arms(complete, where)
    if len(found) == 1 and len(complete) == 1:
        _, other = complete.popitem()
        arm = "treated" if "control" in found else "control"
        if not _holds_effects(other):
            return Arms(found | {arm: other}, {arm: "it is the only other arm"}, [])
    return Arms(found, {}, list(complete.values()))


def _outcome_is_named(group: Group) -> bool:
    return any(group.best(role).named for role in ("events", "mean") if group.has(role))


def _holds_effects(group: Group) -> bool:
    return not group.has_counts and group.best("mean").meaning.name not in names.OF_ONE_ARM and not group.has("sd")


def _refuse_half_an_arm(groups: dict[Key, Group], found: dict[str, Group], rest: dict[Key, Group], where: str) -> None:
    """A second arm's outcome without its size, as in events, n, events_control, still shows that there are two."""
    if len(found) == 1 and not rest:
        for key in (CONTROL, TREATED):
            if key in groups and key.arm not in found and (groups[key].has("events") or groups[key].has("mean")):
                raise InputError(
                    f"{where}: the {key.arm} arm has only {groups[key]}. Give it the columns that the other arm has, "
                    "or remove it."
                )
    if found or list(rest) != [PLAIN] or _holds_effects(rest[PLAIN]):
        return
    plain = rest[PLAIN]
    for key, group in groups.items():
        is_second_arm = key.repeat or (key.arm and not key.qualifier) or key.qualifier in ("0", "1", "2")
        for role in group.by_role:
            if is_second_arm and plain.has(role) and (key.repeat or role in ("events", "mean")):
                raise InputError(
                    f"{where}: {plain.best(role)} and {group.best(role)} both look like {role}, perhaps of two arms. "
                    f"Remove one, or give each arm all its columns. {NAME_THE_ARMS}"
                )


def _unnamed_arms(complete: dict[Key, Group], where: str) -> Arms:
    if list(complete) == [PLAIN]:
        return Arms({"": complete[PLAIN]}, {}, [])
    for first, second in ((PLAIN, Key(repeat=1)), (Key(qualifier="1"), Key(qualifier="2"))):
        if complete.keys() == {first, second}:
            why = "RevMan and metafor put the treated arm first"
            return Arms({"treated": complete[first], "control": complete[second]}, dict.fromkeys(ARMS, why), [])
    return Arms({}, {}, list(complete.values()))


def is_control(cell: object) -> bool:
    """Only a whole cell counts: "drug + placebo" is no control."""
    words = [word for word in words_of(str(cell)) if word not in names.FILLERS]
    only_control_words = bool(words) and all(names.ARM_WORDS.get(word) == "control" for word in words)
    return only_control_words or squashed(str(cell)) in _USUAL_CARE


def holds_several_arms(arm_column: Column, labels: list[str], wanted: bool, where: str) -> bool:
    """Whether the table has a row for each arm, and names the controls. `wanted`: an arm or an effect is asked for."""
    values = [str(cell) for cell in arm_column.cells]
    controls = sum(map(is_control, values))
    differ_within_study = len(set(zip(labels, values, strict=True))) > len(set(labels))
    if controls == len(values):
        return False
    if controls == 0:
        if differ_within_study and arm_column.meaning.name != "group":
            raise InputError(
                f"{where} has several arms of a study, and its column {arm_column} calls none of them control or "
                "placebo. Call the controls so, or keep only the rows of one arm."
            )
        return False
    if wanted or differ_within_study or any(arm_named(value) == "treated" for value in values):
        return True
    warn(
        f"{where}: the column {arm_column} names controls and others, and all rows were read as one kind of arm. "
        'To keep only the controls, give arm = "control".'
    )
    return False


def rows_of_arms(arm_column: Column, labels: list[str], wanted: tuple[str, ...], where: str) -> dict[str, list[int]]:
    """For each wanted arm, the index of its row in each study."""
    by_study: dict[str, dict[str, list[int]]] = {}
    for index, (label, cell) in enumerate(zip(labels, arm_column.cells, strict=True)):
        arms = by_study.setdefault(label, {"control": [], "treated": []})
        arms["control" if is_control(cell) else "treated"].append(index)
    chosen: dict[str, list[int]] = {arm: [] for arm in wanted}
    for label, arms in by_study.items():
        for arm in wanted:
            if len(arms[arm]) > 1 or (len(wanted) > 1 and not arms[arm]):
                raise InputError(
                    f"{where}: the study {label[:40]!r} has {len(arms[arm])} {arm} arms in the column {arm_column}. "
                    "Give it exactly one, or remove the study."
                )
            chosen[arm] += arms[arm]
    if lacking := [repr(label[:40]) for label, arms in by_study.items() if not all(arms[arm] for arm in wanted)]:
        warn(
            f"{where}: {', '.join(lacking)} had no {' '.join(wanted)} arm in the column {arm_column}, and will not be "
            "used. A control arm is one that is called just control or placebo."
        )
    return chosen


def only_rows(column: Column, indices: list[int]) -> Column:
    return replace(column, cells=[column.cells[index] for index in indices])
