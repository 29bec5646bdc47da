"""Antenna near-field scans to far-field patterns and aperture images.

The public API is the names in `__all__`, described in docs/python.md. Every submodule is internal.
"""

import gc
from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Aperture",
    "FarField",
    "InputError",
    "Scan",
    "ScanWarning",
    "back_project",
    "build_weights",
    "open_scan",
    "polarisation",
    "read_aperture",
    "read_far_field",
    "read_figures",
    "run_job",
    "scan_from_arrays",
    "transform",
]

if TYPE_CHECKING:
    from hpcnf.api import (
        back_project,
        build_weights,
        open_scan,
        polarisation,
        read_aperture,
        read_far_field,
        read_figures,
        run_job,
        scan_from_arrays,
        transform,
    )
    from hpcnf.errors import InputError, ScanWarning
    from hpcnf.model.fields import Aperture, FarField
    from hpcnf.model.scan import Scan
else:

    def __getattr__(name: str) -> object:
        # On first use, so that `hpcnf --help` does not load the numerical libraries.
        if name in __all__:
            collecting = gc.isenabled()
            gc.disable()  # Importing makes many objects that all stay.
            try:
                return getattr(import_module("hpcnf.api"), name)
            finally:
                if collecting:
                    gc.enable()
        raise AttributeError(f"module 'hpcnf' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
