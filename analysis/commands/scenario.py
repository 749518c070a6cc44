"""The commands that take one scenario from flags, with no store."""

import enum
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.commands.options import Alpha, DriftRange, Dropout, MaxType1, Power, asked
from analysis.labels import legible
from sweep.console import Format, FormatOption, note, print_rows
from sweep.errors import InputError, quietly, warn

if TYPE_CHECKING:
    from sweep.spec.resolve import Spec


def _flag(help: str, panel: str = "Scenario", **more: Any) -> Any:
    return typer.Option(help=help, rich_help_panel=panel, **more)


class Sampling(enum.StrEnum):
    average = "average"
    point = "point"


Number = float | None
Base = Annotated[str | None, _flag("A spec or example to start from; flags override it.")]
Design = Annotated[str | None, _flag("single-arm (the default) or hybrid.")]
Endpoint = Annotated[str | None, _flag("normal (the default) or binary.")]
Better = Annotated[str | None, _flag("lower or higher. Required.")]
ExternalMean = Annotated[Number, _flag("The external data's mean outcome or response rate.")]
NExternal = Annotated[Number, _flag("The external sample size.")]
Sd = Annotated[Number, _flag("The standard deviation of one normal outcome.")]
Threshold = Annotated[Number, _flag("The border between the hypotheses. Default 0; a binary single arm needs it.")]
Cutoff = Annotated[Number, _flag("The posterior probability that rejects. Default 0.975.")]
Informative = Annotated[Path | None, _flag("A mixture in RBesT's JSON, in place of the external data.", metavar="FILE")]
Vague = Annotated[tuple[float, float] | None, _flag("The robust component: mean and sd, or a and b.", metavar="X Y")]
Method = Annotated[str | None, _flag("modified (the default) or psioda-ibrahim.", "Single arm")]
VarianceFactor = Annotated[Number, _flag("k of psioda-ibrahim. Default 1.", "Single arm")]
Allocation = Annotated[Number, _flag("Treated patients per control.", "Hybrid")]
NTreated = Annotated[Number, _flag("The number of treated patients.", "Hybrid")]


def _document(flags: Mapping[str, Any]) -> tuple[dict[str, Any], Path]:
    """The spec that the flags describe, laid over `--spec` if there is one."""
    from sweep.families import families
    from sweep.spec.resolve import family_of, read_source
    from sweep.spec.schema import word

    given = {name: value for name, value in flags.items() if value is not None}
    document, folder = read_source(given["spec"]) if "spec" in given else ({"design": "single-arm"}, Path())
    document |= {key: given[key] for key in ("design", "endpoint", "better") if key in given}
    document |= {"outputs": ["operating"], "engine": "exact", "chunks": {}}
    grid = document.setdefault("grid", {})
    priors = document.setdefault("priors", {})
    if not isinstance(grid, dict) or not isinstance(priors, dict):
        raise InputError(f"{given['spec']}: grid and priors must be tables. See `trialsweep example paper`.")
    family = family_of(str(word(document.get("design", ""))), str(word(document.get("endpoint", "normal"))))
    replaced = {
        "informative": ["external_mean", "n_external"],
        "allocation": ["n_treated"],
        "n_treated": ["allocation"],
    }
    for name in ("theta", *(name for flag in replaced if flag in given for name in replaced[flag])):
        grid.pop(name, None)
    grid |= {p.name: given[p.name] for other in families().values() for p in other.parameters if p.name in given}
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", given.get("weight", "")):
        grid["weight"] = float(given["weight"])
    if "informative" in given:
        priors["informative"] = {"file": given["informative"].absolute()}
    if "vague" in given:
        priors["vague"] = dict(zip(family.model.kind.fields, given["vague"], strict=True))
    return document, folder


@contextmanager
def _naming_flags(flags: Mapping[str, Any]) -> Iterator[None]:
    """Errors speak of grid entries; say which flag each is."""

    def flagged(match: re.Match[str]) -> str:
        name = match[1] or match[0]
        return (
            match[0]
            if name not in flags
            else f"--{name}"
            if "_" not in name
            else f"{name} (--{name.replace('_', '-')})"
        )

    try:
        yield
    except InputError as error:
        raise InputError(re.sub(r"grid\.(\w+)|^(?:better|design|endpoint)\b", flagged, str(error))) from None


def _require_one(spec: "Spec", names: list[str]) -> None:
    for name in names:
        if name in spec.axes and spec.axes[name].size > 1:
            raise InputError(f"grid.{name} has {spec.axes[name].size} values in the spec. Give one with its flag.")


def size(
    spec: Base = None,
    design: Design = None,
    endpoint: Endpoint = None,
    better: Better = None,
    external_mean: ExternalMean = None,
    n_external: NExternal = None,
    sd: Sd = None,
    threshold: Threshold = None,
    cutoff: Cutoff = None,
    weight: Annotated[str | None, _flag("Default: search 0, 0.01, ..., 1. Hybrid: ess, unless there is a cap.")] = None,
    informative: Informative = None,
    vague: Vague = None,
    method: Method = None,
    variance_factor: VarianceFactor = None,
    truncation_ratio: Annotated[Number, _flag("K of psioda-ibrahim. Default 2.", "Single arm")] = None,
    target_effect: Annotated[Number, _flag("The effect (treated minus control) to power for.", "Hybrid")] = None,
    allocation: Allocation = None,
    n_treated: NTreated = None,
    alpha: Alpha = None,
    power: Power = None,
    max_type1: MaxType1 = None,
    drift_range: DriftRange = None,
    dropout: Dropout = None,
    sampling: Annotated[
        Sampling,
        _flag("Average the rates over the sampling priors, or take them on the border and at the target effect."),
    ] = Sampling.average,
    max_n: Annotated[int | None, typer.Option(min=1, help="How far to scan n, if not as far as usual.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Find the minimal design of one scenario, with no spec, store or range of n."""
    flags = dict(locals())  # every flag, by the name that a spec has for it
    from analysis.remarks import on_missing_values
    from analysis.search import resolve_scenario
    from analysis.sizing import on_points, smallest_design
    from sweep.families.declaration import Role
    from sweep.spec.resolve import family_of
    from sweep.spec.schema import word

    with _naming_flags(flags):
        document, folder = _document(flags)
        family = family_of(word(document["design"]), word(document.get("endpoint", "normal")))
        rules = [rule for parameter in family.parameters if parameter.role is Role.WEIGHT for rule in parameter.words]
        free = {"start": 0, "stop": 1, "step": 0.01}
        own_targets = document.get("targets")
        has_own_cap = isinstance(own_targets, dict) and "max_type1" in own_targets
        document["grid"].setdefault("weight", rules[0] if rules and not has_own_cap else free)
        if max_type1 not in (None, 1) and weight is None and word(document["grid"]["weight"]) in rules:
            document["grid"]["weight"] = free  # the cap does the rule's job
        if sampling is Sampling.point and target_effect is not None and family.design == "single-arm":
            document["priors"]["alternative"] = {"point": document["grid"].pop("target_effect")}
        document["grid"][family.names(Role.SIZE)[-1]] = max_n or 1
        resolved, warnings = resolve_scenario(document, folder)
        for message in warnings:
            warn(message)
        _require_one(resolved, family.names(Role.SCENARIO))
    targets = resolved.targets.overridden(asked(alpha, power, max_type1, drift_range, dropout))
    with quietly() as remarks:
        row, reach = smallest_design(on_points(resolved) if sampling is Sampling.point else resolved, targets, max_n)
    shown = {name: value for name, value in row.items() if name not in family.names(Role.SCENARIO)}
    shown["cutoff"] = row["cutoff"]
    print_rows([legible(shown, row.get("sd")) if form is Format.table else row], form)
    for remark in (reach, *on_missing_values([row])):
        note(remark)
    for remark in remarks:
        warn(remark)


def analyze(
    spec: Base = None,
    design: Design = None,
    endpoint: Endpoint = None,
    better: Better = None,
    external_mean: ExternalMean = None,
    n_external: NExternal = None,
    sd: Sd = None,
    threshold: Threshold = None,
    cutoff: Cutoff = None,
    weight: Annotated[str | None, _flag("The design's weight; hybrid also takes ess.")] = None,
    informative: Informative = None,
    vague: Vague = None,
    method: Method = None,
    variance_factor: VarianceFactor = None,
    n_current: Annotated[Number, _flag("The sample size.", "Single arm")] = None,
    observed: Annotated[Number, _flag("The observed mean, or the number of responders.", "Single arm")] = None,
    allocation: Allocation = None,
    n_treated: NTreated = None,
    n_control: Annotated[Number, _flag("The number of controls.", "Hybrid")] = None,
    observed_treated: Annotated[Number, _flag("The treated arm's mean, or its responders.", "Hybrid")] = None,
    observed_control: Annotated[Number, _flag("The control arm's mean, or its responders.", "Hybrid")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Analyse a finished trial: the posterior, the decision, and the weight at which that would tip."""
    flags = dict(locals())  # every flag, by the name that a spec has for it
    from analysis import trial
    from sweep.families.declaration import Role
    from sweep.spec.resolve import resolve
    from sweep.spec.schema import word

    with _naming_flags(flags):
        document, folder = _document(flags)
        two_arms = word(document["design"]) == "hybrid"
        needed = ["observed_control", "observed_treated"] if two_arms else ["observed"]
        for name in ("observed", "observed_control", "observed_treated"):
            if (flags[name] is None) == (name in needed):
                problem = "is missing" if name in needed else f"is not for a {document['design']} design"
                raise InputError(f"grid.{name} {problem}. Give each arm's mean, or its number of responders.")
        # The sampling priors play no part in an analysis. A hybrid spec needs one, so it gets the plainest.
        for table, key in (
            ("grid", "target_effect"),
            ("grid", "truncation_ratio"),
            ("grid", "drift"),
            ("priors", "null"),
            ("priors", "alternative"),
        ):
            document[table].pop(key, None)
        if two_arms:
            document["null_centre"] = "no-difference"
        if two_arms:
            binary = word(document.get("endpoint")) == "binary"
            document["priors"]["alternative"] = {"a": 1, "b": 1} if binary else {"mean": 0, "sd": 1}
        resolved = resolve(document, folder)
        _require_one(resolved, resolved.family.names(Role.SCENARIO, Role.SIZE, Role.WEIGHT))
        row = trial.analyze(resolved, [(f"grid.{name}", flags[name]) for name in needed])
    sd = resolved.axes["sd"].item() if "sd" in resolved.axes else None
    print_rows([legible(row, sd) if form is Format.table else row], form)
    if row["tipping_weight"] is None:
        note(f"There is no tipping point: the trial rejects at {row['rejects_at']}.")
    else:
        note(f"The conclusion tips at weight {row['tipping_weight']:.4g}: the trial rejects at {row['rejects_at']}.")
