"""The size spectrum against its plain equations. The North Sea is in `test_mizer.py`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fishdown
from fishdown import InputError, Scenario
from fishdown.abm.batch.engine import Engine
from fishdown.abm.indicators.recorder import Request
from tests.ecosystems.spectrum_equations import Spectrum
from tests.helpers import series

BUILT_IN = Scenario.read("size-spectrum").with_values({"noise.enabled": False, "replicates": 1})
RANGES = {
    **{"w_min": (1e-4, 0.05), "w_max": (20, 5e4), "beta": (5, 1e5), "sigma": (0.5, 3)},
    **{"kernel_cut": (2, 12), "gamma": (2e-11, 2e-10), "h": (15, 60), "ks": (1, 4)},
    **{"k": (0.001, 0.1), "z0": (0.02, 0.3), "alpha": (0.5, 0.7), "erepro": (0.01, 1)},
    **{"R_max": (1e8, 1e12), "interaction_resource": (0.5, 1), "n": (0.6, 0.8), "p": (0.65, 0.8)},
    **{"q": (0.7, 0.9), "m": (0.9, 1.2)},
}


def drawn(seed, count, bins):
    """Return a random model as a scenario, with knife-edge fishing, and as plain equations."""
    rng = np.random.default_rng(seed)
    species = {key: np.exp(rng.uniform(*np.log(span), count)) for key, span in RANGES.items()}
    species["w_mat"] = species["w_max"] * rng.uniform(0.05, 0.5, count)
    species["w_mat25"] = species["w_mat"] * rng.uniform(0.6, 0.95, count)
    sea = {"steps_per_year": 4, "no_w": bins, "min_w_pp": 10 ** rng.uniform(-12, -7), "r_pp": 4.0}
    sea |= {"kappa": 1e11, "lambda": 2.1, "resource_n": 0.7, "w_pp_cutoff": rng.uniform(0.1, 30)}
    theta, names = rng.uniform(0, 1, (count, count)), [f"s{i}" for i in range(count)]
    model = {"model": "size-spectrum", "species": names, "interaction": theta, "spin_up": 0.0}
    gear = {"curve": "knife-edge", "of": "mass", "l50": 5.0}
    document = {
        "time": {"end": 2.0},
        "ecosystem": model | sea | species,
        "fleets": {"all": {"effort": 0.7, "catchability": gear}},
    }
    return Scenario.read(document), Spectrum(species, sea, theta), names


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(25, 130))
def test_it_follows_the_plain_equations(seed, count, bins):
    scenario, plain, names = drawn(seed, count, bins)
    wanted = [f"{kind}.{name}" for kind in ("biomass", "spawners", "catch") for name in names]
    ours = series(scenario, [*wanted, "biomass.resource"])[:, 0]
    (N, R), F = plain.guess(), 0.7 * (plain.w >= 5)
    for row in ours.T:
        stocks = [*plain.tonnes(N), *plain.tonnes(plain.mature * N)], plain.tonnes(R)
        N, R = plain.step(N, R, F)
        assert_allclose(row, [*stocks[0], *plain.tonnes(F * N), stocks[1]], rtol=1e-9)


def test_trophic_levels_solve_the_diet_matrix():
    scenario, plain, _ = drawn(3, 3, 40)
    ours = series(scenario.with_values({"ecosystem.resource_level": 1.5}), ["trophic_level_stock"])
    N, R = plain.guess()
    mean = plain.tonnes(N * plain.levels(N, R, 1.5)).sum() / plain.tonnes(N).sum()
    assert ours[0, 0, 0] == pytest.approx(mean, rel=1e-9)


def test_the_start_is_the_spin_up_of_the_guess_without_fishing():
    unfished = {"ecosystem.spin_up": 0, "fleets": None, "constraints": None, "time.end": 100}
    (from_guess,) = series(BUILT_IN.with_values(unfished), ["biomass"])[:, 0]
    assert series(BUILT_IN, ["biomass"])[0, 0, 0] == pytest.approx(from_guess[100], rel=1e-12)
    assert from_guess[100] == pytest.approx(from_guess[99], rel=0.01)


@pytest.mark.parametrize("key", ["ecosystem.kappa", "ecosystem.R_max.predator"])
def test_a_candidate_among_many_is_the_same_as_its_own_run(key):
    scenario, values = BUILT_IN.with_values({"time.end": 3}), np.geomspace(2e9, 2e10, 11)
    engine = Engine(scenario, Request(["biomass", "trophic_level"]), 1)
    engine.run({key: values[::-1]})  # the spin-up must not remember these
    together = engine.run({key: values}).series
    for i in (0, 7, 10):
        alone = series(scenario.with_values({key: values[i]}), ["biomass", "trophic_level"])
        assert_array_equal(together[:, i], alone)


def test_no_effort_catches_more_than_is_there():
    keys = {"fleets.trawlers.effort": 1e9, "time.period": None, "time.end": 1}
    biomass, catch = series(BUILT_IN.with_values(keys), ["biomass.predator", "catch.predator"])[
        :, 0
    ]
    assert 0.9 * biomass[0] < 0.2 * catch[0] < 1.1 * biomass[0]
    assert biomass.min() >= 0


def test_initial_replaces_the_guess_only_where_it_is_given():
    keys = {"ecosystem.spin_up": 0, "time.end": 0}
    names = ["biomass.forage", "biomass.pelagic", "biomass.resource"]
    guess = series(BUILT_IN.with_values(keys), names).ravel()
    keys["ecosystem.initial"] = {"forage": {"default": 0.0, "20": 7.0}}
    assert_array_equal(series(BUILT_IN.with_values(keys), names).ravel(), [7.0, *guess[1:]])


def test_the_built_in_shows_a_cascade_and_its_spectrum():
    fished = fishdown.run(BUILT_IN)
    spared = fishdown.run(BUILT_IN, set={"fleets.trawlers.effort": 0}).final
    change = {name: fished.final[name] / spared[name] for name in spared if "biomass." in name}
    assert change["biomass.predator"] < 0.5 and change["biomass.forage"] < 0.8
    assert change["biomass.pelagic"] > 1.2 and change["biomass.flatfish"] > 1.2
    assert fished.final["catch.fleet.seiners"] < spared["catch.fleet.seiners"]
    assert fished.metrics["viability.large_fish"] == 0
    last = fished.by_size.query("time == 50").groupby("species")["biomass"].sum()
    assert_allclose(last, [fished.final[f"biomass.{name}"] for name in last.index], rtol=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"w_mat.forage": 60}, "w_mat.forage is 60; it must be less than its w_max, 50"),
        ({"max_w": 100}, "max_w is 100; it must be the largest w_max"),
        ({"min_w_pp": 0.01}, "less than every w_min"),
        ({"steps_per_year": 2}, "steps_per_year has 2"),
        ({"n": 500, "m": 600}, "the rates of forage overflow"),
        ({"lambda": 300}, "overflow"),
        ({"sigma": 1e-4}, "forage has no prey"),
        ({"initial_spectrum": 3}, "table = "),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        fishdown.check(BUILT_IN.with_values({f"ecosystem.{k}": v for k, v in keys.items()}))


def with_table(folder, key, text):
    (folder / "own.csv").write_text(text)
    return BUILT_IN.with_values({f"ecosystem.{key}": {"table": str(folder / "own.csv")}})


def test_two_rows_of_size_rates_give_a_power_law(tmp_path):
    text = "species,w,metabolism,mortality\npredator,1e-4,1e-3,2\npredator,1e8,1e6,2\n"
    z0 = BUILT_IN.files.table("species.csv").numbers("z0")[-1]
    same = BUILT_IN.with_values({"ecosystem.p.predator": 0.75, "ecosystem.z0.predator": 2 * z0})
    ours = with_table(tmp_path, "size_rates", text)
    assert_allclose(series(ours, ["biomass.predator"]), series(same, ["biomass.predator"]), 1e-9)


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        (
            "size_rates",
            "species,w,serch\nforage,1,1\n",
            "unknown column serch. Did you mean search",
        ),
        ("size_rates", "species,w,psi\nforrage,1,1\n", "line 2 has the unknown species"),
        ("size_rates", "species,w,psi\nforage,2,1\nforage,1,1\n", "line 3, column w: masses"),
        ("size_rates", "species,w,psi\nforage,1,2\n", "column psi: a share must be 1 or less"),
        ("size_rates", "species,w,capacity\nforage,1,2\n", "only the resource has it"),
        ("size_rates", "species,w,intake\nforage,1,-2\n", "it must be 0 or more"),
        ("pred_kernel", "ppmr,forage\n100,1\n10,1\n", "line 3, column ppmr: ratios"),
        ("pred_kernel", "ppmr,forage\n10,0\n100,0\n", "no prey on the size grid; check its pred"),
    ],
)
def test_bad_tables_are_refused_with_their_place(tmp_path, key, text, message):
    with pytest.raises(InputError, match=message):
        fishdown.check(with_table(tmp_path, key, text))
