"""What the commands' options share."""

from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hpcnf.errors import InputError
from hpcnf.model.units import Kind, parse_positive, parse_quantity
from hpcnf.parallel.launch import reaches_terminal

if TYPE_CHECKING:
    from hpcnf.model.arrays import Real


class Display(StrEnum):
    AUTO = "auto"
    BAR = "bar"
    LOG = "log"

    @property
    def is_bar(self) -> bool:
        return reaches_terminal() if self is Display.AUTO else self is Display.BAR


Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output if it exists.")]
Progress = Annotated[Display, typer.Option(help="How to show progress; auto is a bar on a terminal.")]
Columns = Annotated[
    str,
    typer.Option(metavar="TITLES", help="A table's columns in order, such as 'x[mm],y[mm],dB,deg'; - passes one over."),
]
Units = Annotated[
    str, typer.Option(metavar="UNIT,...", help="The units that a file leaves out, such as mm,GHz,dB,deg.")
]
Request = Annotated[
    str, typer.Option(metavar="NAME", help="Which request of a Feko file, or table of NEC's output, if it has several.")
]
Configuration = Annotated[
    str, typer.Option(metavar="NAME", help="Which configuration of a Feko file that holds several.")
]
Parameter = Annotated[str, typer.Option(metavar="Sij", help="Which S-parameter is the field. By default S21.")]
Sheet = Annotated[str, typer.Option(metavar="NAME", help="Which sheet of a workbook that holds several.")]
Angles = Annotated[
    str,
    typer.Option(metavar="NAME", help="A far field's azimuth and elevation: az-over-el, el-over-az or horizon."),
]
FarGrid = Annotated[
    list[str] | None,
    typer.Option(metavar="AXIS=RANGE", help="The angles of a file that gives none, such as theta=0:90:1. Give two."),
]
Variables = Annotated[
    str,
    typer.Option(metavar="MEANING=NAME,...", help="The arrays in a .mat, HDF5 or .npz file: 'ex=E1,x[mm]=X,y[mm]=Y'."),
]
Grid = Annotated[
    list[str] | None,
    typer.Option(metavar="AXIS=RANGE", help="For a file with no positions: x=START:STOP:STEP; twice, slower first."),
]
Axes = Annotated[str, typer.Option(metavar="AXIS,...", help="Those arrays' axes, such as y,x,frequency.")]


def _option(parse: Callable[[str], Any], metavar: str, help: str, *names: str) -> Any:
    """An option whose text goes through `parse`. An InputError from that becomes a usage error."""

    def parser(text: str) -> Any:
        try:
            return parse(text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(*names, parser=parser, metavar=metavar, help=help)


def quantity(kind: Kind, help: str, *names: str, positive: bool = False) -> Any:
    """An option that takes a number with an optional unit."""
    parse = parse_positive if positive else parse_quantity
    return _option(lambda text: parse(text, kind), kind.upper(), help, *names)


def _parse_memory(text: str) -> float:
    size = parse_positive(text, "memory")
    if size < 1e6:
        raise InputError(f"a bare number is bytes, and {size:g} are too few. Add a unit, as in 2GB.")
    return size


Memory = Annotated[
    float | None,
    _option(_parse_memory, "SIZE", "What each rank may use, such as 2GB. By default its share of the node's."),
]


def values(kind: Kind, help: str, *names: str) -> Any:
    """An option that takes START:STOP:STEP or one quantity, and gives an array."""

    def parse(text: str) -> "Real":
        from hpcnf.model.axes import parse_axis

        axis = parse_axis(text, kind)
        if kind == "frequency":
            parse_positive(float(axis.min()), kind)
        return axis

    return _option(parse, "RANGE", help, *names)


FarFrequencies = Annotated[
    list[float] | None,
    values("frequency", "Only these; or the frequencies of a file that states none. May be repeated."),
]


def flat(given: list[Any] | None) -> tuple[float, ...]:
    """All that a repeated `values` option was given."""
    return tuple(float(value) for axis in given or () for value in axis)
