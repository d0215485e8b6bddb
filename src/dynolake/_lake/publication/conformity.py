"""Which of its required cycles each engine has passed, and which are missing."""

REFRESH_CONFORMITY = """
DELETE FROM conformity;
INSERT INTO conformity BY NAME
WITH judged AS (
    SELECT test_id, engine, limit_set AS limits, replace(cycle, 'RMC-', '') AS cycle,
        required_cycles, verdict, verdict_note, tested_at,
        row_number() OVER (
            ORDER BY tested_at NULLS FIRST, part_of IS NULL, published_at, test_id
        ) AS recency
    FROM tests JOIN cycle_summary USING (test_id)
    WHERE engine IS NOT NULL AND limit_set IS NOT NULL
), latest AS (
    FROM judged QUALIFY recency = max(recency) OVER (PARTITION BY engine, limits, cycle)
), required AS (
    SELECT DISTINCT engine, limits, unnest(string_split(required_cycles, ', ')) AS choice
    FROM latest
)
SELECT DISTINCT required.engine, required.limits, coalesce(cycle, choice) AS cycle,
    test_id, verdict, verdict_note, tested_at
FROM required LEFT JOIN latest
    ON latest.engine = required.engine AND latest.limits = required.limits
    AND list_contains(string_split(choice, ' or '), cycle)
QUALIFY row_number() OVER (
    PARTITION BY required.engine, required.limits, choice ORDER BY recency DESC
) = 1
ORDER BY ALL
"""
"""SQL that fills the table `conformity` anew from `tests` and `cycle_summary`."""
