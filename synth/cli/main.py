"""The `synth` command. Each subcommand imports the library only when it runs, so that help is instant."""

import gc
import os
import sys
import traceback
from collections.abc import Sequence
from typing import Annotated

import typer

from synth.cli.audit import audit
from synth.cli.branches import branches
from synth.cli.check import check
from synth.cli.console import Status, complain, show, tolerate_any_encoding
from synth.cli.derive import derive
from synth.cli.equiv import dual, equiv
from synth.cli.fit import fit
from synth.cli.layout import layout
from synth.cli.realise import realise
from synth.cli.reduce import reduce
from synth.cli.sample import sample
from synth.cli.transform import transform
from synth.errors import SynthError
from synth.stopping import has_left_work
from synth.version import __version__

_COMMANDS = (fit, check, sample, layout, reduce, derive, dual, equiv, transform, realise, branches, audit)


def _show_version(wanted: bool) -> None:
    if wanted:
        show(f"lumpsynth {__version__}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Turn S-parameters, a netlist or a layout into a small, passive RLC SPICE model.

    Try: synth fit coil.s2p -o coil.cir
    """
    if context.invoked_subcommand is None:
        show(context.get_help(), aside=True)
        raise typer.Exit(Status.BAD_INPUT)


def _app(first_word: str) -> typer.Typer:
    """With only the command that is called, as preparing each one's options takes time."""
    settings = {"help_option_names": ["-h", "--help"]}
    app = typer.Typer(add_completion=False, rich_markup_mode=None, context_settings=settings)
    app.callback(invoke_without_command=True)(_root)
    for command in [command for command in _COMMANDS if command.__name__ == first_word] or _COMMANDS:
        app.command()(command)
    if first_word == "realize":
        app.command(first_word)(realise)
    return app


def run() -> int:
    """`main`, as a process of its own. Collecting garbage among fresh imports, and again at exit, finds nothing."""
    gc.set_threshold(200_000)
    status = main()
    if has_left_work():
        sys.stdout.flush()
        os._exit(status)
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    tolerate_any_encoding()
    app = _app(next(iter(sys.argv[1:] if arguments is None else arguments), ""))
    try:
        return int(typer.main.get_command(app).main(arguments, prog_name="synth", standalone_mode=False))
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        complain(f"{error.format_message()} (see {context.command_path if context else 'synth'} --help)")
    except (SynthError, OSError) as error:
        complain(str(error))
    except MemoryError:
        complain("there is not enough memory for an input of this size")
    except Exception:  # left to Python it would exit with 1, which tells a script that a model was written
        traceback.print_exc()
        complain("this is a bug in lumpsynth: please report it with the lines above")
        return Status.BUG
    return Status.BAD_INPUT
