"""Which of a table's columns answer the question, and what the prior is then about."""

from dataclasses import dataclass

from sweep.errors import InputError, warn
from sweep.evidence import subjects
from sweep.evidence.subjects import DIFFERENCES, EFFECTS, RATES, SUBJECTS, Question, Subject
from sweep.evidence.tables import names
from sweep.evidence.tables.arms import NAME_THE_ARMS, Arms, arms_in_columns
from sweep.evidence.tables.columns import Column
from sweep.evidence.tables.groups import ESTIMATE_ROLES, PLAIN, Group, Key

Used = dict[str, Column]
"""Columns by the role in which they are read."""

_OF_RESPONDERS = ("risk-difference", "odds-ratio", "risk-ratio")
_OF_EVENTS = ("rate-ratio", "hazard-ratio")


@dataclass(frozen=True)
class Layout:
    subject: Subject
    arms: dict[str, Used]
    """The columns of the treated and the control arm, of one of them, or of "" where the table has no arms."""


def layout_of(groups: dict[Key, Group], question: Question, where: str) -> Layout:
    arms = arms_in_columns(groups, where)
    has_arms = any(arms.found) or bool(arms.others)
    plain = groups.get(PLAIN, Group(where))
    if not has_arms:
        if not plain.is_complete:
            complete = next(group for group in groups.values() if group.is_complete)
            raise InputError(
                f"{where}: the headers {complete} hold words that may change their meaning. If these are the columns, "
                "name them, as in --column estimate=HEADER --column se=HEADER."
            )
        return _of_one_group(plain, "", question, where)
    if _prefers_estimates(plain, arms, question):
        layout = _of_estimates(plain, "", question, where)
        if not layout.subject.is_effect:
            warn(
                f"{where} has arms, so its estimates are probably effects, but they were read as means. "
                "Give scale for an effect, or arm for one arm."
            )
        return layout
    if question.arm is not None:
        return _of_one_group(_arm(arms, question.arm, where), question.arm, question, where)
    if question.wants_effect:
        return of_two_arms(_arm(arms, "treated", where), _arm(arms, "control", where), question, where)
    if len(arms.found) == 1 and not arms.others:
        arm, group = arms.found.popitem()
        if arm == "treated":
            warn(f'{where} has only a treated arm. If that is the one meant, give arm = "treated".')
        return _of_one_group(group, arm, question, where)
    if not arms.found:
        raise _arms_not_known(arms, where)
    listed = "; ".join(map(str, [*arms.found.values(), *arms.others]))
    raise which_arm(f"{where} has more than one arm ({listed})", arms.found.get("control", plain), question)


def which_arm(finding: str, control: Group, question: Question) -> InputError:
    effects = question.among(_effects_offered(control))
    for_effect = f", or for the effect give {subjects.options_for(effects)}" if effects else ""
    return InputError(f'{finding}. Say which is meant, with arm = "control" or "treated"{for_effect}.')


def _arms_not_known(arms: Arms, where: str) -> InputError:
    listed = "; ".join(map(str, [*arms.found.values(), *arms.others]))
    return InputError(f"{where}: the columns ({listed}) do not show a control and a treated arm. {NAME_THE_ARMS}")


def _arm(arms: Arms, arm: str, where: str) -> Group:
    if arm not in arms.found:
        raise _arms_not_known(arms, where)
    if arm in arms.inferred:
        warn(
            f"{where}: {arms.found[arm]} were taken as the {arm} arm, since {arms.inferred[arm]}. If that is wrong, "
            f"or to confirm it, end their headers with _{arm}, or name them with --column."
        )
    return arms.found[arm]


def _prefers_estimates(plain: Group, arms: Arms, question: Question) -> bool:
    """Beside the arms, a table may have its authors' own estimates, which may be adjusted."""
    if question.arm is not None or not plain.has_estimates:
        return False
    estimate = _estimate_column(plain)
    if estimate.meaning.name in names.OF_ONE_ARM or not question.among(_subjects_offered(estimate)):
        return False
    if estimate.named or estimate.meaning.measure:
        return True
    if not question.wants_effect:
        return estimate.meaning.name in names.FIRST_CHOICE and plain.has("se")
    # A bare yi may be on any scale, while the arms give the one that was asked for.
    return len(arms.found) < 2 or not question.among(_effects_offered(arms.found["control"]))


def _subject(offered: tuple[str, ...], question: Question, holder: str, where: str) -> Subject:
    """The first that is asked for, of those that the columns can give."""
    for name in question.among(offered):
        return SUBJECTS[name]
    raise InputError(
        f"{where}: {holder} can give a prior for {subjects.in_words(offered)}, but {question.asked_by} needs one for "
        f"{subjects.in_words(question.subjects)}. Give a table of that, or {subjects.options_for(offered)}."
    )


def _effects_offered(arm: Group) -> tuple[str, ...]:
    offered: tuple[str, ...] = ()
    if arm.has_means:
        offered += ("difference",)
    if arm.has_responders:
        offered += _OF_RESPONDERS
    if arm.has("events", "exposure"):
        offered += _OF_EVENTS
    return offered


def of_two_arms(treated: Group, control: Group, question: Question, where: str) -> Layout:
    offered = tuple(name for name in _effects_offered(treated) if name in _effects_offered(control))
    if not offered:
        raise InputError(f"{where}: the arms have unlike columns ({treated}; {control}). Give both the same.")
    subject = _subject(offered, question, f"the columns {treated}; {control}", where)
    if len(question.among(offered)) > 1:
        raise InputError(
            f"{where} has both means and responders. Give {subjects.options_for(question.among(offered))}, with the "
            "endpoint if a difference is meant."
        )
    arms = {"treated": treated, "control": control}
    if subject.name == "difference":
        return Layout(subject, {arm: _mean_columns(group, question) for arm, group in arms.items()})
    return Layout(subject, {arm: _count_columns(group, subject) for arm, group in arms.items()})


def _of_one_group(group: Group, arm: str, question: Question, where: str) -> Layout:
    if not group.has_counts or _prefers_means(group, question, where):
        return _of_estimates(group, arm, question, where)
    subject = _subject(_rates_offered(group), question, f"the columns {group} of one arm", where)
    if subject.law == "beta" and question.among(RATES) and _may_be_rates(group):
        warn(
            f"{where}: {group.best('events')} was read as patients who respond, and {group.best('exposure')} was not "
            'used. For an event rate give endpoint = "poisson"; to confirm responders, endpoint = "binary".'
        )
    return Layout(subject, {arm: _count_columns(group, subject)})


def _may_be_rates(group: Group) -> bool:
    has_exposure = group.has("exposure") and group.best("exposure").meaning.name != "time"
    return has_exposure and "resp" not in group.best("events").meaning.name


def _rates_offered(group: Group) -> tuple[str, ...]:
    response = ("response rate",) if group.has_responders else ()
    return (*response, *RATES) if group.has("exposure") else response


def _prefers_means(group: Group, question: Question, where: str) -> bool:
    """For a group that has counts: whether it also has means or estimates, and those are meant."""
    if not (group.has_means or group.has_estimates):
        return False
    estimate = _estimate_column(group)
    events = group.best("events")
    if not question.among(_subjects_offered(estimate)):
        return False
    if not question.among(_rates_offered(group)):
        return True
    if events.named != estimate.named:
        return estimate.named
    if len(question.subjects) < len(SUBJECTS) or set(_subjects_offered(estimate)) <= set(RATES):
        return False
    if estimate.rank < events.rank and (group.has("se") or group.has("sd")):
        return True
    if events.rank < estimate.rank and not group.has_error:
        return False
    raise InputError(
        f"{where} has both means or estimates ({estimate}) and responders ({events}). Remove the column that is not "
        "the outcome, or say which is meant with endpoint or scale."
    )


def _count_columns(group: Group, subject: Subject) -> Used:
    if subject.name in (*RATES, *_OF_EVENTS):
        used = {"events": group.take("events"), "exposure": group.take("exposure")}
        if group.has("n") and used["exposure"].meaning.name in names.MAY_BE_PER_PATIENT:
            used["n"] = group.take("n")  # only to tell a total from each patient's time
        return used
    size = "n" if group.has("n") else "non_events"
    used = {"responders": group.take("events"), size: group.take(size)}
    for percent in group.by_role.get("printed_percent", []):
        if percent.place == used["responders"].place:
            used["percent"] = percent
    return used


def _estimate_column(group: Group) -> Column:
    roles = [role for role in ESTIMATE_ROLES if group.has(role)]
    return group.take(min(roles, key=lambda role: group.best(role).rank))


def _subjects_offered(estimate: Column) -> tuple[str, ...]:
    meaning = estimate.meaning
    if meaning.name in names.OF_ONE_ARM:
        return ("mean",)
    if not meaning.measure:
        return ("mean", *EFFECTS, *RATES)
    measured = names.MEASURES[meaning.measure].subjects
    # "Estimate (log HR)" is also an estimate as it stands, and a normal trial can take it as its mean.
    as_it_stands = meaning.name in names.FIRST_CHOICE and (meaning.role != "ratio" or measured == RATES)
    return ("mean", *measured) if as_it_stands else measured


def _of_estimates(group: Group, arm: str, question: Question, where: str) -> Layout:
    estimate = _estimate_column(group)
    _refuse_doubtful_names(group, estimate, question, where)
    offered = _subjects_offered(estimate)
    subject = _subject(offered, question, f"the column {estimate}", where)
    possible = question.among(offered)
    if subject.name == "mean":
        return Layout(subject, {arm: _mean_columns(group, question)})
    if len(possible) > 1 and not set(possible) <= set(DIFFERENCES):
        raise InputError(f"{where}: {estimate} does not say what it measures. Give {subjects.options_for(possible)}.")
    if not group.has_error:
        raise InputError(
            f"{where}: {estimate} has no standard error, variance or confidence interval beside it, which a prior for "
            f"the {subject.noun} needs. Add a column se, or lower and upper."
        )
    return Layout(subject, {arm: {"estimate": estimate} | _error_columns(group, estimate)})


def _refuse_doubtful_names(group: Group, estimate: Column, question: Question, where: str) -> None:
    if group.has("sd") and not group.has("se") and group.best("sd").meaning.name == "sigma":
        sigma = group.best("sd")
        doubt = (
            f"{where}: {sigma} could be the sd of one patient, or the standard error, as in bayesmeta. "
            "Name the column sd or se."
        )
        if estimate.meaning.name not in names.OF_ONE_ARM or not group.has("n"):
            raise InputError(doubt)
        warn(f"{doubt} It was read as the sd.")
    if estimate.meaning.name == "y" and not group.has("sd") and not group.has_error and _could_be_counts(group):
        doubt = (
            f"{where}: {estimate} holds whole numbers from 0 to n, which could be responders or means. "
            "Name the column responders or mean."
        )
        if question.sd is None:
            raise InputError(doubt)
        warn(f"{doubt} It was read as means.")


def _could_be_counts(group: Group) -> bool:
    try:
        pairs = [(float(y), float(n)) for y, n in zip(group.best("mean").cells, group.best("n").cells, strict=True)]
    except (TypeError, ValueError):
        return False
    return all(y.is_integer() and 0 <= y <= n for y, n in pairs)


def _mean_columns(group: Group, question: Question) -> Used:
    mean = _estimate_column(group)
    used = {"mean": mean}
    if group.has("se"):
        used["se"] = group.take("se")
    if group.has("sd"):
        used["sd"] = group.take("sd")
    has_plain_variance = group.has("variance") and group.best("variance").meaning.name in names.ON_ANALYSIS_SCALE
    sd_suffices = group.has("n") and (group.has("sd") or (question.sd is not None and not has_plain_variance))
    if not group.has("se") and not sd_suffices:
        used |= _error_columns(group, mean)
    has_error = any(role in used for role in ("se", "variance", "lower"))
    # Beside an effect, ni may count both arms, and would give a false sd.
    if group.has("n") and (not has_error or group.best("n").rank < 2 or mean.meaning.name in names.OF_ONE_ARM):
        used["n"] = group.take("n")
    if "variance" in used and not has_plain_variance and mean.meaning.name in names.OF_ONE_ARM:
        raise InputError(
            f"{group.where}: {used['variance']} could be the variance of one patient's outcome, or of the mean. "
            "For the mean's, name the column vi. For one patient's, give its square root as sd."
        )
    return used


def _error_columns(group: Group, estimate: Column) -> Used:
    """The standard error, else the variance, else the interval. For a ratio, an error must be that of its log."""
    for role in ("se", "variance"):
        if group.has(role):
            error = group.take(role)
            is_of_log = error.meaning.log or error.meaning.name in names.ON_ANALYSIS_SCALE
            if is_of_log or estimate.meaning.role != "ratio" or not group.has("lower", "upper"):
                return {role: error}
    if group.has("lower", "upper"):
        return {"lower": group.take("lower"), "upper": group.take("upper")}
    return {}
