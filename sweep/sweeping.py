"""One run, from a spec to a whole store, as the command and the function both do it."""

from sweep.engine import reuse, runner, store
from sweep.engine.folder import Location, folder_at
from sweep.engine.replacement import Replacement
from sweep.errors import warn
from sweep.spec.planning import plan_of
from sweep.spec.resolve import Source
from sweep.spec.reuse import earlier_of
from sweep.spec.stored import resolve_for_store


class Run:
    """Making it checks everything and writes nothing."""

    def __init__(self, source: Source, output: Location | None, earlier: Location | None, *, overwrite: bool) -> None:
        self.folder = None if output is None else folder_at(output)
        self._replacement = Replacement(self.folder) if overwrite and self.folder is not None else None
        begun = None if self.folder is None or overwrite else store.attributes_at(self.folder)
        spec = resolve_for_store(source, begun)
        self.plan = plan_of(spec)
        self.reused_values = 0
        if earlier is not None:
            held = earlier_of(store.require(folder_at(earlier)), spec)
            self.reused_values = reuse.shared_values(self.plan, held)
            self.plan = reuse.reusing(self.plan, held)
            if not self.reused_values:
                warn(f"{earlier} shares no cell with this spec, so everything is computed.")
        self.share_left = 1.0 if self.folder is None or overwrite else runner.preflight(self.plan, self.folder)

    def complete(self, executor: runner.Executor) -> tuple[int, list[str]]:
        """Returns how many blocks were made, and the faults that were repaired."""
        assert self.folder is not None
        if self._replacement is None:
            return runner.complete(self.plan, self.folder, executor)
        self._replacement.clear_for(self.plan)
        made = runner.complete(self.plan, self._replacement.folder, executor)
        self._replacement.swap()
        return made
