"""The judge of closed-loop cases must be able to fail."""

import pytest

from ied.campaign.cases import Plan
from ied.campaign.judge import rows_of
from tests.support.files import CONFIG


@pytest.mark.parametrize(
    ("family", "keys", "problem"),
    [
        *((k, [], "") for k in range(5)),
        (
            0,
            ["relay.synch_check.voltage_pu=0.01", "source.1.voltage_pu=1.1", "fault.1.type=BC"],
            "RIGHT did not return to service",
        ),
        (
            0,
            ["relay.breaker_failure.retrip_ms=10", "relay.breaker_failure.backup_ms=20"],
            "took a sound breaker for failed",
        ),
        (
            3,
            ["relay.breaker_failure.backup_ms=2000", "fault.1.type=AG"],
            "LEFT missed its breaker's failure",
        ),
    ],
)
def test_sequences_are_judged(family, keys, problem):
    plan = Plan(CONFIG / "campaigns/reclosing.toml", 0, keys)
    variant = plan.campaign.variant[0]
    if keys:  # its empty tables would undo them
        tables = {k: v for k, v in variant.set.items() if not any(k in key for key in keys)}
        variant = variant.model_copy(update={"set": tables})
    [row] = rows_of(plan.case(plan.numbers(family)[0]), (variant,))
    assert problem in row["problem"] and row["outcome"] == ("wrong_sequence" if problem else "ok")
