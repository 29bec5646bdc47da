"""The `hpcnf` command. Each subcommand imports its work only when it runs, so that `--help` answers at once."""

import gc
import logging
import os
import sys
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from hpcnf import __version__
from hpcnf.cli import (
    backproject,
    compare,
    demo,
    export,
    importing,
    inspect,
    plan,
    report,
    run,
    simulate,
    submit,
    weights,
)
from hpcnf.errors import Stopped, describe_failure
from hpcnf.parallel import stop
from hpcnf.parallel.launch import world
from hpcnf.parallel.resources import reuse_freed_memory

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("demo")(demo.demo)
app.command("plan")(plan.plan)
app.command("import")(importing.import_)
app.command("run")(run.run)
app.command("submit")(submit.submit)
app.command("inspect")(inspect.inspect)
app.command("simulate")(simulate.simulate)
app.add_typer(weights.app, name="weights")
app.command("export")(export.export)
app.command("compare")(compare.compare)
app.command("report")(report.report)
app.command("backproject")(backproject.backproject)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hpcnf {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Turn antenna near-field scans into far-field patterns and aperture images.

    Start any command under mpiexec or srun to share its work. A bare number is SI, or degrees; a unit
    may follow it, as in 9.65GHz or "80 mm".
    """


class _LogLines(logging.Handler):
    """Timestamped lines: warnings on standard error, the rest on standard output."""

    def emit(self, record: logging.LogRecord) -> None:
        stamp = logging.Formatter().formatTime(record, "%Y-%m-%d %H:%M:%S")
        if record.levelno >= logging.WARNING:
            print(f"{stamp} warning: {record.getMessage()}", file=sys.stderr, flush=True)
        else:
            print(f"{stamp} {record.getMessage()}", flush=True)


def start() -> None:
    """Run the command as a process of its own, whose garbage collector and allocator may therefore be tuned."""
    # Importing makes a million objects that all stay, and searching them for cycles took a fifth of a small job.
    gc.set_threshold(100_000, 50, 100)
    reuse_freed_memory()
    _shorten_searches()
    try:
        main()
    finally:
        stop.ignore_while_exiting()
        gc.freeze()


def _shorten_searches() -> None:
    """Spare the file system two vain searches, which every rank would make."""
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # It would open a file of every installed package.
    # Python looks for each library in the script's folder or the working one first. Only hpcnf itself can be there.
    if not sys.flags.safe_path and not Path(__file__).is_relative_to(Path(sys.path[0], "hpcnf")):
        del sys.path[0]


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A batch system's locale may have no θ.
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("hpcnf")
    log.handlers = [_LogLines()]
    log.propagate = False
    log.setLevel(logging.INFO)
    with ExitStack() as stack:
        try:
            if sys.argv[1:2] in (["run"], ["backproject"]):  # At once: starting MPI on many nodes takes a while.
                stack.enter_context(stop.listening())
            if not world().is_root:
                # Usage errors and failures that all ranks share are then said once.
                nowhere = stack.enter_context(Path(os.devnull).open("w", encoding="utf-8"))
                stack.enter_context(redirect_stdout(nowhere))
                stack.enter_context(redirect_stderr(nowhere))
            app(prog_name="hpcnf")
        except Stopped as stopped:
            log.info("%s", stopped)
            raise
        except Exception as error:
            message, status = describe_failure(error)
            print(f"error: {message}", file=sys.stderr, flush=True)
            sys.exit(status)
