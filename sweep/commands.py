"""The commands that make stores. Each imports its heavy libraries when it runs, so `--help` stays quick."""

import json
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweep import examples, progress
from sweep.console import Format, FormatOption, counted, note, print_rows, printable
from sweep.errors import InputError, SweepError
from sweep.files import read_toml, to_toml

if TYPE_CHECKING:
    from sweep.engine.plan import Plan
    from sweep.engine.runner import Executor

StoreArgument = Annotated[str, typer.Argument(metavar="STORE", help="A store's path or s3:// URL.")]


def example(name: Annotated[str | None, typer.Argument(help="The example to print.")] = None) -> None:
    """List the bundled specs, or print one to start from."""
    if name is not None:
        typer.echo(examples.path(name).read_bytes(), nl=False)
        return
    for known in examples.names():
        print(f"{known:<16} {read_toml(examples.path(known))['title']}")


def run(
    spec: Annotated[str, typer.Argument(help="A TOML file, or the name of an example.")],
    output: Annotated[str | None, typer.Option("--output", "-o", metavar="STORE", help="A path or s3:// URL.")] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Start a local cluster of this many processes.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Join a running Dask scheduler.")] = None,
    cluster: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Submit workers to SLURM, PBS, SGE or LSF.")
    ] = None,
    reuse: Annotated[
        str | None,
        typer.Option(metavar="OLD", help="Copy the cells that this earlier store holds, and compute the rest."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the store, once the new one is whole.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the size and an estimate of the time.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Sweep a spec into a store, or resume or repair that store."""
    from sweep.engine import runner
    from sweep.sweeping import Run

    if sum(option is not None for option in (workers, scheduler, cluster)) > 1:
        raise InputError("--workers, --scheduler and --cluster exclude each other. Give one.")
    if output is None and not dry_run:
        raise InputError("-o is missing. Name the store to write, such as: -o results.zarr")
    sweep = Run(spec, output, reuse, overwrite=overwrite)
    if sweep.reused_values:
        note(f"{reuse} has {sweep.reused_values:,} of the {sweep.plan.values:,} values.")
    if dry_run or output is None:
        print_rows([_forecast(sweep.plan, sweep.share_left, workers or runner.cores())], form)
        return
    start = time.monotonic()
    try:
        with _executor(workers, scheduler, cluster) as executor:
            computed, faults = sweep.complete(executor)
    except KeyboardInterrupt:
        raise SweepError(
            f"Interrupted. Finished blocks are kept {'beside' if overwrite else 'in'} {output}: run the same "
            "command again to resume."
        ) from None
    if faults:
        note(f"Repaired: {_listed(faults)}.")
    note(
        f"{output} is complete: computed {counted(computed, 'block')} in {progress.duration(time.monotonic() - start)}."
    )


def _forecast(plan: "Plan", left: float, cores: int) -> dict[str, Any]:
    from sweep.engine import runner

    seconds = runner.estimate_seconds(plan) * left
    note(
        f"About {runner.human_bytes(plan.bytes)} on disk, and {progress.duration(seconds / cores)} of computing on "
        f"{cores} cores, from timing one block. Starting up and writing come on top."
    )
    return {
        **_extent(plan.layout.sizes),
        "values": plan.values,
        "blocks": plan.layout.blocks,
        "bytes_on_disk": plan.bytes,
        "cpu_seconds": seconds,
    }


def _extent(sizes: Mapping[str, int]) -> dict[str, Any]:
    return {
        "dimensions": " x ".join(f"{dim} {size}" for dim, size in sizes.items()),
        "cells": math.prod(sizes.values()),
    }


@contextmanager
def _executor(workers: int | None, scheduler: str | None, cluster: Path | None) -> Iterator["Executor"]:
    from sweep.engine import clusters
    from sweep.engine.remote import Remote
    from sweep.engine.runner import Threads

    with ExitStack() as stack:
        if workers is not None:
            yield Remote(stack.enter_context(clusters.local(workers)))
        elif scheduler is not None:
            yield Remote(stack.enter_context(clusters.joined(scheduler)))
        elif cluster is not None:
            yield Remote(stack.enter_context(clusters.job_queue(read_toml(cluster))))
        else:
            yield Threads()


def _listed(faults: list[str]) -> str:
    return "; ".join(faults[:10]) + (f"; and {len(faults) - 10:,} more" if len(faults) > 10 else "")


def check_store(location: str) -> None:
    """Read every recorded chunk, and raise if any is not as it was written."""
    from sweep.engine import runner, store
    from sweep.engine.folder import folder_at

    found = store.require(folder_at(location))
    if faults := found.skeleton_faults() + runner.check(found, runner.Threads()):
        raise found.damage(_listed(faults))
    found.require_complete()


def status(
    store: StoreArgument,
    check: Annotated[bool, typer.Option("--check", help="Read every chunk; fail unless the store is whole.")] = False,
    spec: Annotated[bool, typer.Option("--spec", help="Print only the resolved spec, as TOML.")] = False,
    form: FormatOption = Format.table,
) -> None:
    """Show a store's spec, its size and how much is done."""
    from sweep.engine.folder import folder_at
    from sweep.engine.runner import human_bytes
    from sweep.engine.store import COMPLETE, UNFINISHED, require
    from sweep.spec.stored import stored_document

    found = require(folder_at(store))
    document = stored_document(found.attrs)
    if spec:
        typer.echo(to_toml(document).encode(), nl=False)  # as UTF-8, which TOML is, whatever the console's code page
        return
    done, total = len(found.recorded()), found.layout.blocks
    state = COMPLETE if done == total else UNFINISHED
    failure = None
    if check:
        try:
            check_store(store)
        except SweepError as error:
            state = "damaged" if state == COMPLETE else state
            failure = error
    row = {"status": state, "blocks_done": done, "blocks": total, **_extent(found.layout.sizes)}
    row |= {"bytes_when_complete": found.attrs["bytes"], "format_version": found.attrs["format_version"]}
    if form is Format.table:
        print_rows([{**row, "bytes_when_complete": human_bytes(found.attrs["bytes"])}], form)
        print(f"\n{printable(to_toml(document))}", end="")
    else:
        print_rows([{**row, "spec": document if form is Format.json else json.dumps(document)}], form)
    if failure is not None:
        raise failure
    if check:
        note("Every chunk is as it was written.")
    elif done < total:
        note(found.remedy("resume"))
