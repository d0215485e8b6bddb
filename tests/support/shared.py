"""Other people's logs, which lie beside the checkout and never in it."""

from pathlib import Path

import pytest

FIELD_FILES = Path(__file__).resolve().parents[3] / "shared" / "field-files"

needs_field_files = pytest.mark.skipif(not FIELD_FILES.is_dir(), reason="no field files here")

REAL_LOGS = FIELD_FILES.parent / "real-logs"

needs_real_logs = pytest.mark.skipif(not REAL_LOGS.is_dir(), reason="no real logs here")
