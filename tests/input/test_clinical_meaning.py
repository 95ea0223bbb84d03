import anndata as ad
import numpy as np
import pandas as pd
import pytest

from mggm import MggmWarning
from mggm._input.covariates import Covariates
from mggm._input.outcome import read_outcome
from mggm._input.traits import R_MISSING, as_meant

DIED = np.arange(20) % 3 == 0
DAYS = np.arange(20) * 50.0 + 100


def patients(**columns):
    return ad.AnnData(
        obs=pd.DataFrame(columns, pd.Index([f"p{i}" for i in range(20)], dtype=object))
    )


def events(name, column, time="days", **more):
    return read_outcome(patients(days=DAYS, **{name: column}, **more), time, name, {}).event


@pytest.mark.parametrize(
    "words",
    [
        ("Relapsed", "Relapse-free"),
        ("Recurred/Progressed", "DiseaseFree"),
        ("recurrence", "no recurrence"),
        ("Progression", "Non-progression"),
        ("DOD", "NED"),
        ("Died of disease", "no evidence of disease"),
        ("1:DEAD WITH TUMOR", "0:ALIVE OR DEAD TUMOR FREE"),
        ("Y", "N"),
    ],
)
def test_words_for_events_are_read_whatever_the_name(words):
    name = "outcome" if words[0] == "Y" else "alive"
    assert events(name, np.where(DIED, *words)).tolist() == DIED.tolist()


@pytest.mark.parametrize(
    "word",
    ["alive with relapse", "died of other causes", "not alive", "dead, no relapse", "1:LIVING"],
)
def test_words_that_depend_on_the_endpoint_or_contradict_are_refused(word):
    with pytest.raises(ValueError, match="neither an event nor censoring"):
        events("outcome", np.where(DIED, "dead", word))


@pytest.mark.parametrize("flags", [~DIED, np.where(DIED, "no", "yes"), 1 - DIED])
@pytest.mark.parametrize("name", ["isAlive", "OS_censored", "CNSR", "status (1=alive, 0=dead)"])
def test_a_flag_named_for_the_living_is_refused(name, flags):
    with pytest.raises(ValueError, match="as if 1 meant no event"):
        events(name, flags)


def test_names_that_go_either_way_are_pointed_out():
    for name in ("cens", "os.censor", "dead_or_alive", "relapse_free"):
        with pytest.warns(MggmWarning, match="1 was taken as the event"):
            assert events(name, DIED).sum() == DIED.sum()
    for name in ("os (0: alive; 1: dead)", "censored (dead=1)", "relapse_free_survival_event"):
        assert events(name, DIED).sum() == DIED.sum()


def test_a_day_of_death_contradicts_only_an_outcome_of_death():
    deaths, stale = np.where(DIED, DAYS, np.nan), DIED & (DAYS > 100)
    with pytest.warns(MggmWarning, match=r"1 sample with a death_days_to \(p0\)"):
        events("status", np.where(stale, "Dead", "Alive"), death_days_to=deaths)
    with pytest.raises(ValueError, match="write 1 for the dead"):
        events("status", ~DIED, ["days_to_death", "days"], days_to_death=deaths)
    assert events("PFI", stale, death_days_to=deaths).sum() == stale.sum()


@pytest.mark.parametrize("kind", [object, "category", "string"])
def test_measurements_stored_as_text_are_numbers_and_codes_are_not(kind):
    weights = pd.Series([*map(str, DAYS[:-2]), "61,5", "[Not Available]"], dtype=kind, name="ki67")
    np.testing.assert_array_equal(as_meant(weights), [*DAYS[:-2], 61.5, np.nan])
    codes = {"leiden": range(20), "patient": DAYS, "grade": [1, 2, 4, 4] * 5}
    for name, values in codes.items():
        assert as_meant(pd.Series(map(str, values), dtype=kind, name=name)).dtype == kind
    with pytest.warns(MggmWarning, match=r"'90[+]'"):
        assert as_meant(pd.Series([*map(str, range(60, 79)), "90+"], dtype=kind)).max() == 78


def test_the_missing_integer_of_r_is_no_value():
    ages = np.where(DIED, R_MISSING, 40 + np.arange(20)).astype(np.int32)
    assert as_meant(pd.Series(ages)).isna().tolist() == DIED.tolist()
    with pytest.raises(ValueError, match="missing or infinite for 7 samples"):
        Covariates.learn(patients(age=ages), ["age"])
