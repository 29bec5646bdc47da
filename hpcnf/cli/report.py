"""`hpcnf report`."""

from pathlib import Path
from typing import Annotated

import typer

from hpcnf.cli.options import flat, values
from hpcnf.errors import InputError
from hpcnf.parallel.launch import world


def report(
    folder: Annotated[Path, typer.Argument(metavar="OUT", help="A job's output folder.")],
    frequency: Annotated[
        list[float] | None, values("frequency", "Picture the frequencies nearest to these; may be repeated.")
    ] = None,
) -> None:
    """Write a result's summary and report again."""

    def on_root() -> None:
        from hpcnf.report.outputs import write_outputs
        from hpcnf.store.header import read_header
        from hpcnf.store.result import RESULT_NAME, locate

        result = locate(folder)
        read_header(result, "result")
        if result.name != RESULT_NAME:
            raise InputError(f"{folder} is not a job's output. Give the folder that holds {RESULT_NAME}.")
        names = write_outputs(result.parent, True, flat(frequency))
        print(f"{', '.join(names)} in {result.parent}")

    world().on_root(on_root)
