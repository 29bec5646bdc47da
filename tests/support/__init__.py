"""What several test files share."""

import pytest

pytest.register_assert_rewrite("support.exact", "support.processes", "support.ranks", "support.resuming")
