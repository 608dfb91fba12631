import pytest

from tests.compost import mistakes
from tests.compost.farms import examine_all


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 300), marks=pytest.mark.long)])
def test_no_bad_batch_passes_and_no_fire_goes_unannounced(seeds):
    found = examine_all(seeds)
    assert [seed for seed, farm in found.items() if farm["bad"] and farm["passed"]] == []
    assert [seed for seed, farm in found.items() if farm["overheated"] > farm["announced"]] == []
    assert [seed for seed, farm in found.items() if farm["false_alarm"]] == []
    for wanted in ("bad", "passed", "overheated"):
        assert any(farm[wanted] for farm in found.values())


@pytest.mark.parametrize("seeds", [range(50), pytest.param(range(50, 500), marks=pytest.mark.long)])
def test_every_fire_reaches_a_working_target_whatever_people_get_wrong(seeds):
    found = examine_all(seeds, mistakes.examine)
    assert [seed for seed, farm in found.items() if farm["missed"] or farm["false_alarm"]] == []
    assert {farm["fire"] for farm in found.values() if farm["reachable"]} >= set(mistakes.FIRES)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(5003359, id="an old entry, a withdrawn typo, then a true reading"),
        pytest.param(5004762, id="a withdrawn typo is not passed to a waiting target"),
        pytest.param(5003477, id="a summary names the fire in its title"),
    ],
)
def test_rare_farms(seed):
    (farm,) = examine_all([seed], mistakes.examine).values()
    assert (farm["reachable"], farm["missed"], farm["false_alarm"]) == (True, False, False)
