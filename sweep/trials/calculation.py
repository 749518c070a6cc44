"""One step of a plan: a method of `Designs` or of `Simulation`, at every combination of some grid values."""

from dataclasses import dataclass

import numpy as np

from sweep.errors import warn
from sweep.grid import Role
from sweep.trials.assembled import designs_of
from sweep.trials.designs import NO_CUTOFF, Designs
from sweep.trials.kinds import layout_of
from sweep.trials.settings import Axes, Results, Settings, product
from sweep.trials.simulation import Simulation

_ROWS_AT_ONCE = 24_000  # so that their priors stay in the processor's cache


@dataclass(frozen=True)
class Calculation:
    """It holds only names and numbers, so it is cheap to send to a worker."""

    design: str
    endpoint: str
    scale: str
    settings: Settings
    method: str

    def __call__(self, cells: Axes) -> Results:
        """Arrays that run over `cells` (vectors, in the layout's order) in C order."""
        layout = layout_of(self.design, self.endpoint, self.scale)
        settings = self.settings
        rows = product({name: cells[name] for name in layout.names(Role.SCENARIO, Role.SIZE) if name in cells})
        along = {name: cells[name] for name in layout.names(Role.TRUTH) if name in cells}
        along |= {name: cells[name] for name in ("look", "design_prior") if name in cells}

        def ask(alike: Designs) -> Results:
            engine = Simulation(alike, settings.draws, settings.seed) if settings.engine == "simulation" else alike
            return getattr(engine, self.method)(along)

        parts = []
        for start in range(0, len(rows["threshold"]), _ROWS_AT_ONCE):
            some = {name: values[start : start + _ROWS_AT_ONCE] for name, values in rows.items()}
            designs = designs_of(layout, settings, some, cells["weight"])
            parts.append(designs.joined(ask))
            if settings.is_calibrated and self.method == "operating" and np.isnan(designs.cutoff).any():
                warn(NO_CUTOFF)
        return (
            parts[0] if len(parts) == 1 else {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        )
