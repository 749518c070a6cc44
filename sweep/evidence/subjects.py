"""What a prior can be about."""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Subject:
    name: str
    noun: str
    law: str
    """Of its components: normal, beta or gamma."""
    link: str
    """The scale on which the studies' effects are normal: identity, logit or log."""
    endpoints: tuple[str, ...]
    is_effect: bool
    ess_unit: str = "patients"


SUBJECTS = {
    subject.name: subject
    for subject in (
        Subject("mean", "mean", "normal", "identity", ("normal",), is_effect=False),
        Subject("response rate", "response rate", "beta", "logit", ("binary",), is_effect=False),
        Subject("rate", "event rate", "gamma", "log", ("poisson",), is_effect=False, ess_unit="exposure"),
        Subject("log rate", "event rate", "normal", "log", ("count",), is_effect=False, ess_unit="events"),
        Subject("log hazard", "hazard", "normal", "log", ("survival",), is_effect=False, ess_unit="events"),
        Subject("difference", "difference in means", "normal", "identity", ("normal",), is_effect=True),
        Subject("risk-difference", "risk difference", "normal", "identity", ("binary",), is_effect=True),
        Subject("odds-ratio", "odds ratio", "normal", "log", ("binary",), is_effect=True),
        Subject("risk-ratio", "risk ratio", "normal", "log", ("binary",), is_effect=True),
        Subject("rate-ratio", "rate ratio", "normal", "log", ("count", "poisson"), is_effect=True, ess_unit="events"),
        Subject("hazard-ratio", "hazard ratio", "normal", "log", ("survival",), is_effect=True, ess_unit="events"),
    )
}
RATES = ("rate", "log rate", "log hazard")
DIFFERENCES = ("difference", "risk-difference")
RATIOS = ("odds-ratio", "risk-ratio", "rate-ratio", "hazard-ratio")
EFFECTS = (*DIFFERENCES, *RATIOS)
ENDPOINTS = ("normal", "binary", "poisson", "count", "survival")
ARMS = ("control", "treated")


@dataclass(frozen=True)
class Question:
    """What is asked of a table."""

    subjects: tuple[str, ...] = tuple(SUBJECTS)
    """Those that the options and the trial leave open."""
    asked_by: str = ""
    """The options or the trial that narrowed them, in words."""
    arm: str | None = None
    sd: float | None = None
    """Of one normal outcome."""
    columns: dict[str, str | int] = field(default_factory=dict)
    """A name that we know, for the header or the number of a column."""

    def among(self, offered: Iterable[str]) -> list[str]:
        return [name for name in offered if name in self.subjects]

    @property
    def wants_effect(self) -> bool:
        return all(name in EFFECTS for name in self.subjects)


def in_words(names: Iterable[str]) -> str:
    return " or ".join(dict.fromkeys(f"the {SUBJECTS[name].noun}" for name in names))


def options_for(names: Iterable[str]) -> str:
    """The options that choose among these subjects."""
    subjects = [SUBJECTS[name] for name in names]
    scales = [f'"{subject.name}"' for subject in subjects if subject.is_effect]
    endpoints = [f'"{endpoint}"' for subject in subjects if not subject.is_effect for endpoint in subject.endpoints]
    choices = {"scale": scales, "endpoint": endpoints}
    return ", or ".join(f"{option} = {' or '.join(values)}" for option, values in choices.items() if values)
