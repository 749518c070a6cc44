"""A family's model, applied to every combination of some grid values."""

from dataclasses import dataclass

import numpy as np

from sweep.families import families
from sweep.families.declaration import Array, Axes, Family, Role, Settings
from sweep.families.model import Model, Results
from sweep.families.registry import is_rule
from sweep.families.simulation import Simulation


def model_of(family: Family, settings: Settings, rows: Axes, weight: Array) -> Model:
    """The model of these rows; a word for the weight stands for the family's rule."""
    given = {name: rows[name] for name in family.names(Role.SCENARIO, Role.SIZE) if name in rows}
    return family.model(settings, given, None if is_rule(weight) else weight)


def product(values: Axes) -> dict[str, Array]:
    """Every combination as flat columns; the last entry runs fastest."""
    mesh = np.meshgrid(*values.values(), indexing="ij")
    return {name: column.ravel() for name, column in zip(values, mesh, strict=True)}


@dataclass(frozen=True)
class Calculation:
    """One method of one family. It holds only names and numbers, so it is cheap to send to a worker."""

    family: tuple[str, str]
    settings: Settings
    method: str

    def __call__(self, cells: Axes) -> Results:
        """Arrays that run over `cells` (vectors, in the family's order) in C order."""
        family, settings = families()[self.family], self.settings
        rows = product({name: cells[name] for name in family.names(Role.SCENARIO, Role.SIZE) if name in cells})
        model = model_of(family, settings, rows, cells["weight"])
        engine = Simulation(model, settings.draws, settings.seed) if settings.engine == "simulation" else model
        return getattr(engine, self.method)(cells.get("theta", np.zeros(1)), cells.get("drift", np.zeros(1)))
