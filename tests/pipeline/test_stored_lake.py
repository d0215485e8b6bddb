"""The raw part of a lake as the first release wrote it, which every later release must open."""

import shutil
from pathlib import Path

import pytest

FORMAT_1 = Path(__file__).with_name("lake_format_1")


def test_a_lake_of_format_1_opens_whole(lab):
    shutil.copytree(FORMAT_1, lab.lake.root)
    assert lab.cli("rebuild").code == 1  # Two of its tests are held.
    assert lab.rows("SELECT test_id, status = 'held' FROM tests ORDER BY 1") == [
        ("broken", True),
        ("held", True),
        ("point", False),
        ("series", False),
        ("void", False),
    ]
    assert lab.rows("SELECT test_id FROM tests WHERE status = 'withdrawn'") == [("void",)]
    assert lab.value("SELECT count(co2_g_h) FROM samples") == 30
    # The worksheet's published point, whose NOx reading was then changed from 519 to 346 ppm.
    assert lab.value("SELECT nox_g_h FROM modes") == pytest.approx(116.633 * 346 / 519, abs=1e-3)
    first = "SELECT arg_min(value, replaced_at) FROM result_history WHERE quantity = 'nox_g_h'"
    assert lab.value(f"{first} AND test_id = 'void'") == pytest.approx(116.633, abs=1e-3)
    assert lab.value(f"{first} AND test_id = 'point'") == pytest.approx(116.633, abs=1e-3)
    assert lab.cli("verify").code == 0
