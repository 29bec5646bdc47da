"""The state of long solves, in files that outlive a run."""

import logging
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.durable import check_writer, fresh, make_folder, replacing, sync
from hpcnf.parallel.rank_grid import Checkpoints
from hpcnf.store.trees import delete_tree


@dataclass(frozen=True)
class CheckpointFolder(Checkpoints):
    """Checkpoints that are kept in a folder, as one .npz file for each name. Ranks on any nodes may share it."""

    folder: Path

    def load(self, name: str) -> dict[str, NDArray[Any]] | None:
        path = self.folder / f"{name}.npz"
        if not fresh(path).exists():
            return None
        try:
            with path.open("rb") as file, np.load(file) as arrays:  # Each member's CRC is checked.
                return dict(arrays)
        except (zipfile.BadZipFile, ValueError, EOFError, NotImplementedError):
            logging.getLogger("hpcnf").warning("%s is damaged, so its solve starts again.", path)
            return None

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        make_folder(self.folder)
        with replacing(self.folder / f"{name}.npz") as file:
            np.savez(file, **arrays)
        sync(self.folder)
        sync(self.folder.parent)

    def clear(self) -> None:
        if fresh(self.folder).exists():
            check_writer(self.folder)
            delete_tree(self.folder)
