"""From many data files to a folder of models, a summary and one combined netlist."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from synth.api.batch import evidence, store, symbols
from synth.api.batch.ledger import (
    Ledger,
    check_replaceable,
    describe_file,
    describe_text,
    enter,
    find_foreign,
    read_ledger,
    write_outputs,
)
from synth.api.batch.parts import find_parts
from synth.api.batch.summary import LibraryRow, format_csv, format_json
from synth.api.batch.task import STANDARDS, Outcome, Recipe, Task
from synth.errors import InputError
from synth.io.dialects import as_dialect
from synth.io.spice_includes import find_included
from synth.io.spice_names import Pins, as_pins
from synth.io.text import PathName
from synth.io.writing import check_writable, remove_drafts, write_files

MAX_JOBS = 1024

_Keep: TypeAlias = Callable[[Task, Outcome], None]
_Run: TypeAlias = Callable[[list[Task], _Keep], None]


def fit_library(
    data: PathName | Iterable[PathName],
    folder: PathName,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    dialect: str = "spice",
    pins: Pins | None = None,
    symbol: PathName | None = None,
    json: PathName | None = None,
    report: PathName | None = None,
    progress: Callable[[str], object] | None = None,
    **options: Any,
) -> tuple[LibraryRow, ...]:
    """Fit many files, and write each netlist and result, `summary.csv` and `library.lib` into `folder`.

    A file that cannot be fitted gives a "failed" row. What an earlier run finished in the folder is kept, unless the
    data or the options have changed. Ctrl-C writes the summary and library so far, and is then raised. No file in the
    folder is replaced unless a batch wrote it and it is unchanged, or it is named as `json` or `report`.

    Parameters
    ----------
    data
        Files, and folders in and below which to find Touchstone files and CSV tables. With `band`, each part of a
        netlist is fitted too.
    folder
        Where the outputs go. It is made if it is missing.
    jobs
        How many files to fit at once. The default is one for each core.
    scheduler
        The address of a Dask scheduler, whose workers then do the fits.
    dialect, pins
        As for `Result.to_spice`. A file whose model has another number of pins fails.
    symbol
        Write a library of symbols here: one .kicad_sym file, or beside this path one .asy or .sym file for each model.
    json
        Write the rows here as JSON.
    report
        Write the rows here as HTML, with links to a report on each model in `folder`.
    progress
        Is called with a line as each file is finished.
    options
        Those of `fit`, such as `method` and `tol`.

    Returns
    -------
    tuple of LibraryRow
        What became of each file.

    Raises
    ------
    InputError
        If an argument is wrong, a file of the user's is in the way, or no file could be fitted. Nothing has then been
        written, unless that file appeared during the run.

    Examples
    --------
    >>> import synth
    >>> files = ["examples/choke.csv", "examples/coil.s2p"]
    >>> rows = synth.fit_library(files, "models", jobs=1, method="branch", tol=0.05)
    >>> [(row.model, row.status) for row in rows]
    [('choke.cir', 'met'), ('coil.cir', 'met')]
    """
    _check_workers(jobs, scheduler)
    # An iterator could be read only once, and cannot be sent to a worker.
    options = {name: tuple(value) if isinstance(value, Iterator) else value for name, value in options.items()}
    names = None if pins is None else as_pins(pins, dialect)
    recipe = Recipe(options, as_dialect(dialect), with_page=report is not None, pins=names)
    places = data if isinstance(data, Iterable) and not isinstance(data, str) else [data]
    parts = find_parts(
        [_as_path(place) for place in places],
        recipe.dialect,
        sweeps=options.get("band") is not None,
        subckt=options.get("subckt"),
    )
    tasks = [Task(part.path, part.name, part.subcircuit, recipe, part.subckt) for part in parts]
    home, extras = _as_path(folder), [None if path is None else _as_path(path) for path in (json, report)]
    say = progress or (lambda _: None)
    run = partial(_run, jobs=jobs, scheduler=scheduler, say=say)
    tasks = _without_standards(tasks, recipe)
    is_unlisted = evidence.has_unlisted_batch(home)  # before this run leaves traces of its own
    shelf = None if symbol is None else symbols.plan_shelf(_as_path(symbol), home, tasks, say)
    with _prepare_folder(home, tasks, [*filter(None, extras), *(shelf.paths if shelf else ())]):
        recipe_print = store.fingerprint(recipe)
        rows = {
            task.name: store.finished(home, task, recipe_print) or LibraryRow(task.label, "pending") for task in tasks
        }
        # The longest come first, so that no worker starts one as the others finish.
        to_do = sorted((task for task in tasks if not rows[task.name].model), key=_read_size, reverse=True)
        ledger = read_ledger(store.ledger_path(home))
        evidence.recognise_models(ledger, home)
        if is_unlisted:
            _recognise_by_fitting(ledger, home, to_do, run, say)
        evidence.recognise_listings(ledger, home)
        if shelf and not shelf.is_one_file:
            check_replaceable(ledger, shelf.paths)
        _clear_the_way(ledger, home, to_do, recipe)

        def publish() -> None:
            _publish(rows, home, ledger, recipe, *extras)
            if shelf:
                symbols.write_shelf(shelf, home, ledger, [task for task in tasks if rows[task.name].model])

        try:
            _fill(rows, home, ledger, to_do, recipe_print, run, say)
        except KeyboardInterrupt:
            if any(row.model for row in rows.values()):
                publish()
            raise
        if not any(row.model for row in rows.values()):
            raise InputError(f"no file could be fitted: {rows[tasks[0].name].message}")
        publish()
    return tuple(rows.values())


def _check_workers(jobs: object, scheduler: object) -> None:
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, int) or not 1 <= jobs <= MAX_JOBS):
        raise InputError(f"the number of jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"a scheduler is an address such as tcp://host:8786, not {scheduler!r}")


def _without_standards(tasks: list[Task], recipe: Recipe) -> list[Task]:
    """The standards often lie among the data, and are no parts. They must be files, which a later run can compare."""
    given = (recipe.options.get(role) for role in STANDARDS)
    standards = {os.path.realpath(_as_path(path)) for path in given if path is not None}
    if not (parts := [task for task in tasks if os.path.realpath(task.path) not in standards]):
        raise InputError("found nothing to fit but the standards")
    return parts


def _as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a batch works on paths, not on {type(given).__name__}")
    if given == "":  # Path would read it as the current folder
        raise InputError('a path is empty: for the current folder, give "."')
    return Path(given)


@contextmanager
def _prepare_folder(folder: Path, tasks: list[Task], extras: list[Path]) -> Iterator[None]:
    """Make the folder and check every output. Folders that were made for nothing are removed again."""
    recipe, receipts = tasks[0].recipe, folder / store.RECEIPTS
    missing = [path for path in (receipts, *receipts.parents) if not os.path.lexists(path)]
    paths = [
        path
        for task in tasks
        for path in (*store.list_outputs(folder, task).values(), store.receipt_path(folder, task))
    ]
    paths += [folder / store.SUMMARY, folder / store.library_name(recipe.dialect), store.ledger_path(folder), *extras]
    try:
        try:
            receipts.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot use {folder} as a folder: {str(error.strerror).lower()}") from None
        inputs = list(dict.fromkeys([*recipe.files.values(), *(task.path for task in tasks)]))
        check_writable(paths, inputs + [included for path in inputs for included in find_included(path)])
        yield
    finally:
        for path in missing:
            with suppress(OSError):  # it is not empty
                path.rmdir()


def _recognise_by_fitting(
    ledger: Ledger, folder: Path, tasks: list[Task], run: _Run, say: Callable[[str], object]
) -> None:
    """Enter the models that have neither receipt nor entry, if a fit gives the very same bytes. Nothing is written."""

    def compare(task: Task, outcome: Outcome) -> None:
        paths = store.list_outputs(folder, task)
        fitted = {describe_text(paths[suffix], text) for suffix, text in outcome.texts.items()}
        enter(ledger, fitted & {describe_file(path) for path in paths.values()})
        check_replaceable(ledger, paths.values())
        say(f"{task.path}: its model has no receipt, but is as a batch writes it")

    run([task for task in tasks if find_foreign(ledger, store.list_outputs(folder, task).values())], compare)


def _clear_the_way(ledger: Ledger, folder: Path, to_do: list[Task], recipe: Recipe) -> None:
    """Refuse if the run would replace a file of the user's, and otherwise remove the drafts of a killed run."""
    models = [path for task in to_do for path in store.list_outputs(folder, task).values()]
    check_replaceable(ledger, [*models, folder / store.library_name(recipe.dialect), folder / store.SUMMARY])
    remove_drafts(folder)
    remove_drafts(folder / store.RECEIPTS)


def _fill(
    rows: dict[str, LibraryRow],
    folder: Path,
    ledger: Ledger,
    to_do: list[Task],
    recipe_print: str,
    run: _Run,
    say: Callable[[str], object],
) -> None:
    """Replace each pending row by fitting its file."""
    done = len(rows) - len(to_do)

    def keep(task: Task, outcome: Outcome) -> None:
        nonlocal done
        if outcome.texts:
            store.save(folder, ledger, task, recipe_print, outcome)
        rows[task.name], done = outcome.row, done + 1
        say(f"[{done}/{len(rows)}] {outcome.row}")

    run(to_do, keep)


def _run(
    tasks: list[Task], keep: _Keep, *, jobs: int | None, scheduler: str | None, say: Callable[[str], object]
) -> None:
    if not tasks:
        return
    from synth.api.batch.workers import cluster_lanes, local_lanes, run_all  # a run with nothing to do needs no joblib

    with cluster_lanes(scheduler, jobs, len(tasks), say) if scheduler else local_lanes(jobs, len(tasks)) as lanes:
        run_all(tasks, lanes, keep)


def _read_size(task: Task) -> int:
    try:
        return task.path.stat().st_size
    except OSError:
        return 0


def _publish(
    rows: dict[str, LibraryRow], folder: Path, ledger: Ledger, recipe: Recipe, json: Path | None, report: Path | None
) -> None:
    table = list(rows.values())
    library, summary = folder / store.library_name(recipe.dialect), folder / store.SUMMARY
    write_outputs(ledger, {library: store.format_library(folder, table, recipe), summary: format_csv(table)})
    if json:
        write_files({json: format_json(table)})
    if report:
        from synth.api.batch.index import format_index  # only with a report does the parent read results

        write_files({report: format_index(rows, folder, report, [library.name, summary.name])})
