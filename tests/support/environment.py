"""The checkout, and what a test needs of the machine."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def need(available, reason):
    """Skip on a user's machine. CI must run everything."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
