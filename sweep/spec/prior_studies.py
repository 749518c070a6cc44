"""A MAP prior from `studies` and the keys beside it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.evidence import subjects
from sweep.evidence.result import MapPrior
from sweep.evidence.subjects import DIFFERENCES, EFFECTS, SUBJECTS, Question
from sweep.evidence.tables.studies import Studies, read_studies, studies_from_records, studies_from_rows
from sweep.spec.prior_schema import MetaAnalysis
from sweep.spec.schema import is_frame, plain


def prior_from_studies(
    given: MetaAnalysis, folder: Path, field: str, *, subject: str | None = None, grid_sd: float | None = None
) -> MapPrior:
    """`subject` and `grid_sd` come from the trial, if there is one."""
    from sweep.evidence.map_prior import map_prior  # SciPy's optimisers are slow to import

    question = _question(given, subject, given.sd or grid_sd, field)
    studies = _read(given.studies, question, folder, field)
    if given.sd is not None and studies.subject.name not in ("mean", "difference"):
        raise InputError(
            f"sd = {given.sd:g} is for a normal outcome, and these studies give the {studies.subject.noun}. "
            "Leave it out."
        )
    return map_prior(
        studies,
        heterogeneity=given.heterogeneity,
        prior_mean=given.prior_mean,
        prior_sd=given.prior_sd,
        sd=question.sd,
        components=given.components,
    )


def _question(given: MetaAnalysis, subject: str | None, sd: float | None, field: str) -> Question:
    """The subjects that the trial and every option leave open."""
    allowed: dict[str, tuple[str, ...]] = {}
    if subject is not None:
        allowed["this trial"] = (subject,)
    if given.scale is not None:
        allowed[f'scale = "{given.scale}"'] = DIFFERENCES if given.scale == "difference" else (given.scale,)
    if given.endpoint is not None:
        of_endpoint = tuple(name for name in SUBJECTS if given.endpoint in SUBJECTS[name].endpoints)
        allowed[f'endpoint = "{given.endpoint}"'] = of_endpoint
    if given.arm is not None:
        allowed[f'arm = "{given.arm}"'] = tuple(name for name in SUBJECTS if name not in EFFECTS)
    left_open = tuple(name for name in SUBJECTS if all(name in names for names in allowed.values()))
    if not left_open:
        raise InputError(f"{field}: {_contradiction(allowed)}. Leave out the option that is not meant.")
    return Question(left_open, " with ".join(allowed), given.arm, sd, given.columns)


def _contradiction(allowed: Mapping[str, tuple[str, ...]]) -> str:
    clauses = []
    for asker, names in allowed.items():
        about = "one arm" if asker.startswith("arm") else subjects.in_words(names)
        clauses.append(f"{asker} needs a prior for {about}")
    return ", but ".join(clauses)


def _read(studies: Any, question: Question, folder: Path, field: str) -> Studies:
    if isinstance(studies, str | Path):
        return read_studies(folder / Path(studies).expanduser(), question)
    if not is_frame(studies):
        return studies_from_records(plain(studies), question, field)
    # Row by row, since a frame may repeat a header, and holds NaN where a file has an empty cell.
    filled = studies.astype(object).where(studies.notna(), None)
    rows = [plain(row) for row in filled.itertuples(index=False, name=None)]
    return studies_from_rows(list(studies.columns), rows, question, field)
