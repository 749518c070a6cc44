"""What one header says: the column's role, its arm, and its scale."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from sweep.evidence.tables import names
from sweep.files import untypeset

_ASIDE = re.compile(r"[(\[].*[)\]]|(?:±|\+/?-).*", re.DOTALL)
_LEVEL = re.compile(r"(?<![\d.])([5-9]\d(?:\.\d+)?) ?(?:%|(?=[ _]?(?:ci|cri)\b)|$)")
_INTERVAL = re.compile(r"(?<![a-z])(ci|cl|cri|confidence|lower|upper|lcl|ucl)(?![a-z])")
_PERCENT = re.compile(r"%|per ?cent")
_NOT_A_COUNT = re.compile(
    r"%|per ?cent|(?<![a-z])(rates?|proportions?|per(?![ -]protocol))(?![a-z])|/ ?(1[0,. ]{2}|year|py|person|patient-)"
)
_PERSON_TIME = re.compile(r"(patient|person|subject|participant|pt)s?\W*(year|yr|month|week|day|time)")
_LOG_OF = re.compile(r"^\W*(log|ln) ?[(\[](.*?)[)\]]")
_FRACTION = re.compile(r"\b(n|r|events?|responders|cases) ?/ ?(n|total|patients)\b")
_ERRORS = ("se", "variance", "lower", "upper", "interval")


@dataclass(frozen=True)
class Meaning:
    role: str
    """One of `names.ROLES`, or ratio, log_ratio, percent; or empty, for the name of an arm alone."""
    name: str = ""
    """The name that it was known by."""
    arm: str = ""
    qualifier: str = ""
    """The words beside its name that mean nothing to us, such as a drug's name."""
    arm_in_brackets: bool = False
    measure: str = ""
    """One of `names.MEASURES`."""
    log: bool = False
    level: float = 0.95
    beside: str = ""
    """What a second number in each cell is: sd, se, interval or percent."""
    doubt: str = ""


def _folded(text: str) -> str:
    """In lower case, with plain letters and brackets for full-width ones."""
    return unicodedata.normalize("NFKC", untypeset(text)).casefold()


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", _folded(text))


def squashed(text: str) -> str:
    return "".join(words_of(text))


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning | None:
    """Whatever the header's case, spacing and punctuation. Its brackets may hold a unit, or change its meaning."""
    text = _folded(header).strip()[:200]
    text = _LOG_OF.sub(r"\1 \2", text)
    text = _FRACTION.sub("events", text)
    level = 0.95
    if _INTERVAL.search(text) and (stated := _LEVEL.search(text)):
        level = float(stated[1]) / 100
        text = _LEVEL.sub(" ", text)
    aside = " ".join(_ASIDE.findall(text))
    core = _ASIDE.sub(" ", text)
    meaning = _named(words_of(core)) if words_of(core) else _named(words_of(aside))
    if meaning is None:
        return None
    meaning = _with_aside(replace(meaning, level=level, beside=second_number(header)), aside)
    if meaning.role in ("n", "events") and _NOT_A_COUNT.search(text):
        return replace(meaning, role="percent")
    return meaning


def second_number(header: str) -> str:
    """What the header says that a cell holds after its first number."""
    aside = " ".join(_ASIDE.findall(_folded(header)))
    roles = {names.ROLES.get(word) for word in (squashed(aside), *words_of(aside))}
    said: list[str] = [role for role in ("sd", "se") if role in roles]
    if _INTERVAL.search(_folded(header)):
        said.append("interval")
    elif _PERCENT.search(aside) and not said:
        said.append("percent")
    return said.pop() if len(said) == 1 else ""


def arm_named(text: str) -> str:
    """The arm that some words name, if they name just one."""
    arms = {names.ARM_WORDS[word] for word in words_of(text) if word in names.ARM_WORDS}
    return arms.pop() if len(arms) == 1 else ""


def _named(words: list[str]) -> Meaning | None:
    """A known name, perhaps before or after an arm's."""
    if whole := _known("".join(words)):
        return whole
    arm = arm_named(" ".join(words))
    words = [word for word in words if word not in names.ARM_WORDS and word not in names.FILLERS]
    if not words:
        return Meaning("", arm=arm) if arm else None
    for length in range(len(words), 0, -1):
        for name, rest in ((words[:length], words[length:]), (words[-length:], words[:-length])):
            meaning = _known("".join(name))
            if meaning is None or meaning.role in ("study", "arm"):
                continue
            if meaning.measure and set(rest) <= names.POOLING_METHODS | {"ci"}:
                rest = []
            qualifier = " ".join(rest)
            if not arm and qualifier in names.ARM_LETTERS:
                return replace(meaning, arm=names.ARM_LETTERS[qualifier])
            return replace(meaning, arm=arm, qualifier=qualifier)
    return None


def _known(name: str) -> Meaning | None:
    """A role's name, a measure such as lnhr, or both, as in selnhr, orlb and logse."""
    if name in names.ROLES:
        return Meaning(names.ROLES[name], name)
    if measure := _measure(name):
        return measure
    for cut in range(1, len(name)):
        for role_name, rest in ((name[:cut], name[cut:]), (name[cut:], name[:cut])):
            role = names.ROLES.get(role_name)
            if role in ("mean", *_ERRORS) and rest in names.LOGS:
                return Meaning(role, name, log=True)
            if role in _ERRORS and (measure := _measure(rest)):
                return replace(measure, role=role, name=name)
    return None


def _measure(name: str) -> Meaning | None:
    if name in names.MEASURES:
        return Meaning("ratio" if names.MEASURES[name].is_ratio else "mean", name, measure=name)
    for log in names.LOGS:
        measure = name.removeprefix(log)
        if measure in names.MEASURES and names.MEASURES[measure].is_ratio:
            return Meaning("log_ratio", name, measure=measure, log=True)
    return None


def _with_aside(meaning: Meaning, aside: str) -> Meaning:
    words = words_of(aside)
    if not meaning.arm and (arm := arm_named(aside)):
        meaning = replace(meaning, arm=arm, arm_in_brackets=True)
    if meaning.role == "n" and (_PERSON_TIME.search(aside) or (words and set(words) <= names.TIME_WORDS)):
        return replace(meaning, role="exposure")
    changed = names.CHANGES_MEANING.get(meaning.role, frozenset()).intersection(words)
    of_the_mean = meaning.role == "sd" and re.search(r"of (the )?(mean|estimate)", aside)
    if changed or of_the_mean:
        return replace(meaning, doubt=f"its brackets suggest that it is not plainly the column {meaning.role}")
    if meaning.role in ("mean", "ratio", "sd", *_ERRORS):
        return _with_scale(meaning, words)
    return meaning


def _with_scale(meaning: Meaning, words: list[str]) -> Meaning:
    """Brackets such as (HR), (log odds ratio, 95% CI) or (log scale). In (mL/hr), hr is no measure."""
    log = meaning.log or bool(names.LOGS.intersection(words))
    ignored = names.LOGS | names.FILLERS | {"scale", "ci", "se", "adjusted", "natural", "2", "10"}
    said = _measure("".join(word for word in words if word not in ignored))
    # A mean may be of a heart rate, a respiratory rate or a ratio of two measurements.
    if said is not None and meaning.name not in names.OF_ONE_ARM:
        meaning = replace(meaning, measure=meaning.measure or said.measure)
        log = log or said.log
    meaning = replace(meaning, log=log)
    if not (meaning.measure and names.MEASURES[meaning.measure].is_ratio):
        return meaning
    if log and {"2", "10"}.intersection(words):
        return replace(meaning, doubt="its log is not the natural one")
    if meaning.role in ("mean", "ratio"):
        return replace(meaning, role="log_ratio" if log else "ratio")
    return meaning
