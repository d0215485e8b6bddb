"""An asset check of `warehouse` for each declared check of a test, read from the table `checks`."""

from collections.abc import Iterator

import dagster as dg

from dynolake._checks.catalog import CHECKS
from dynolake._lake.publication.access import connect
from dynolake._lake.storage.layout import Lake
from dynolake.assets.metadata import LakeCheck
from dynolake.assets.session import explain_failures, lake_config

_CHECKS = [LakeCheck(each.name, each.expects) for each in CHECKS]
_OUTCOMES = "SELECT name, outcome, count(*) FROM checks GROUP BY ALL"
_FAILED = """
    SELECT name, test_id, message FROM checks JOIN tests USING (test_id)
    WHERE outcome = 'failed' ORDER BY published_at DESC, test_id"""


@dg.multi_asset_check(specs=[check.spec("warehouse") for check in _CHECKS], can_subset=True)
def declared_checks(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
    """Shows, for each check of a test, the tests in the warehouse that failed it."""
    with explain_failures(), connect(Lake.at(lake_config(context.run).get("path"))) as warehouse:
        outcomes, failed = (warehouse.execute(query).fetchall() for query in (_OUTCOMES, _FAILED))
    selected = {key.name for key in context.selected_asset_check_keys}
    for check in (check for check in _CHECKS if check.name in selected):
        reasons = {test_id: message for name, test_id, message in failed if name == check.name}
        counts = {f"tests_{outcome}": n for name, outcome, n in outcomes if name == check.name}
        yield check.result("Look at", reasons, is_error=False, **counts)
