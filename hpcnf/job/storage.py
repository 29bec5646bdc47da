"""How a job's result is stored."""

from hpcnf.errors import InputError
from hpcnf.job.schema import JobFile
from hpcnf.store.encoding import COMPLEX64_ROUNDING, Encoding


def choose_encoding(job: JobFile) -> Encoding:
    """The encoding that the job asks for, unless it would throw away the accuracy that the job asks for too."""
    tolerance = job.transform.tolerance
    if job.output.precision == "complex64" and tolerance < COMPLEX64_ROUNDING:
        raise InputError(
            f"output.precision: complex64 rounds each value by up to {COMPLEX64_ROUNDING:.0e} of its size, which is "
            f"more than transform.tolerance, {tolerance:g}. Remove the one, or raise the other."
        )
    return Encoding(job.output.compression, job.output.precision)
