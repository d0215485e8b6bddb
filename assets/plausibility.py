from dynolake.assets.session import Check, stage_asset
from dynolake.schemas.plausibility import EXPECTATIONS

plausibility = stage_asset(
    "plausibility",
    description="Judges the run's tests with Great Expectations, in one batch.",
    kinds={"greatexpectations"},
    checks=[Check(rule.code, rule.description, rule.code) for rule in EXPECTATIONS],
)
