"""One normal arm, which also takes the method that the paper modifies: that of Psioda and Ibrahim (2019)."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sweep import grid
from sweep.arrays import Array
from sweep.errors import InputError, warn
from sweep.grid import PSIODA_IBRAHIM, Parameter, Role
from sweep.stats import mixtures
from sweep.stats.mixtures import NormalMixture
from sweep.trials.layouts.base import Arms
from sweep.trials.layouts.single_arm import OneArm, SingleArm
from sweep.trials.outcomes.base import Outcome
from sweep.trials.sampling import EffectPrior, SamplingPrior
from sweep.trials.settings import Axes, Settings

_METHOD = replace(grid.METHOD, words={**grid.METHOD.words, PSIODA_IBRAHIM: PSIODA_IBRAHIM, "existing": PSIODA_IBRAHIM})


class NormalSingleArm(SingleArm):
    @classmethod
    def takes(cls, outcome: Outcome) -> bool:
        return outcome.name == "normal"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        shared = [_METHOD if entry.name == "method" else entry for entry in super().parameters]
        scenario = [entry for entry in shared if entry.role is Role.SCENARIO]
        others = [entry for entry in shared if entry.role is not Role.SCENARIO]
        return (*scenario, grid.VARIANCE_FACTOR, grid.TRUNCATION_RATIO, *others)

    def check(self, settings: Settings, axes: Axes) -> None:
        super().check(settings, axes)
        is_used = (axes["method"] == PSIODA_IBRAHIM).any()
        count = sum(part["weight"] > 0 for part in settings.priors.get("informative", []))
        if count > 1 and is_used:
            raise InputError(
                f'grid.method = "{PSIODA_IBRAHIM}" is defined for one external study, but priors.informative has '
                f'{count} components. Use method = "modified".'
            )
        for name in ("variance_factor", "truncation_ratio"):
            if axes[name].size > 1 and not is_used:
                warn(
                    f'{name} matters only to method = "{PSIODA_IBRAHIM}", so its values all give the same results here.'
                )

    def arms(self, settings: Settings, rows: Axes) -> Arms:
        return _EitherMethod(self, settings, rows)


class _EitherMethod(OneArm):
    @cached_property
    def _is_theirs(self) -> Array:
        return self.rows["method"] == PSIODA_IBRAHIM

    @property
    def _external(self) -> NormalMixture:
        """Its fields are (R,): their method has one informative component."""
        return mixtures.take(self.informative, np.s_[:, 0])

    def default_vague(self) -> NormalMixture:
        """Theirs is sceptical: on the border, with k times the external variance."""
        sd = self._external.sd * np.sqrt(self.rows["variance_factor"])
        sceptical = mixtures.single(NormalMixture, self.count, mean=self.threshold, sd=sd)
        return mixtures.where(self._is_theirs, sceptical, super().default_vague())

    def truncated_prior(self, key: str, lower: Array, upper: Array) -> SamplingPrior:
        """Theirs is the external posterior, where its density is within a factor K of its top in the hypothesis."""
        modified = super().truncated_prior(key, lower, upper)
        if key in self.settings.priors or not self._is_theirs.any():
            return modified
        assert isinstance(modified, EffectPrior)
        external = self._external
        top = np.clip(external.mean, lower, upper)
        gap = np.abs(top - external.mean)
        room = 2 * external.sd**2 * np.log(self.rows["truncation_ratio"])
        reach = room / (gap + np.sqrt(gap**2 + room))  # √(gap² + room) − gap, without cancelling
        return replace(
            modified,
            mixture=mixtures.where(self._is_theirs, self.informative, modified.mixture),
            lower=np.where(self._is_theirs, np.maximum(lower, top - reach), lower),
            upper=np.where(self._is_theirs, np.minimum(upper, top + reach), upper),
        )
