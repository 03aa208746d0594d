from tests.planted.cases import Case
from tests.planted.judge import FALSE, LEAST_SHARE_RIGHT, RIGHT
from tests.planted.trials import trial

SEEDS = range(150)


def test_no_claim_is_false_and_nearly_all_are_right():
    verdicts = {seed: trial(Case(seed)) for seed in SEEDS}
    assert {seed: v.reason for seed, v in verdicts.items() if v.grade == FALSE} == {}
    short = {seed: v.reason for seed, v in verdicts.items() if v.grade != RIGHT}
    assert len(SEEDS) - len(short) >= LEAST_SHARE_RIGHT * len(SEEDS), short
