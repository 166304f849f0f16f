"""Saved posteriors."""

import datetime
import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet, refuses
from own_families import STUDENT
from pins import answers, in_log_odds

import srbayes as sr

FIXTURES = Path(__file__).parents[1] / "fixtures"
HALF_LOGIT_PINS = json.loads((FIXTURES / "format4-half-logit-pins.json").read_text())
ANSWERS = """[p.summary().to_csv(), p.draws(3).to_csv(), p.covariance().to_csv(), repr(p),
    p.prob_top(2).to_csv(), p.influence(0, 1).to_csv(), p.predict(0, 1, "H"), p.prob_above(0, 1),
    p.diagnostics]"""


@pytest.mark.slow
def test_a_new_process_gives_identical_answers(tmp_path):
    settings = [{}, {"margins": True, "alpha": 0}, {"solver": "sparse"}, {"model": "directions"}]
    expected, paths = [], [tmp_path / f"{number}.srb" for number in range(len(settings))]
    for options, path in zip(settings, paths, strict=True):
        posterior = sr.fit(league(), **options)
        posterior.save(path)
        expected.append(eval(ANSWERS, {"p": posterior}))
    script = "import sys, json, srbayes\n"
    script += f"print(json.dumps([{ANSWERS} for p in map(srbayes.load, sys.argv[1:])]))"
    assert json.loads(subprocess.check_output([sys.executable, "-c", script, *paths])) == expected


@pytest.mark.parametrize("name", ["springs", "sparse", "directions", "poisson"])
def test_format_1_still_opens(name):
    """These files must never be written again: they stand for what users have saved."""
    posterior = sr.load(FIXTURES / f"format1-{name}.srb")
    expected = json.loads((FIXTURES / "format1-answers.json").read_text())[name]
    if name == "directions":
        expected |= in_log_odds({"summary": expected["summary"]})
    np.testing.assert_allclose(posterior.summary()[["score", "sd"]], expected["summary"], rtol=1e-8)
    assert posterior.predict(0, 1, expected["venue"]) == pytest.approx(
        expected["predict"], rel=1e-8
    )
    assert posterior.data.total == expected["total"]


def pinned(version):
    pins = json.loads((FIXTURES / f"format{version}-pins.json").read_text())
    pins |= HALF_LOGIT_PINS if version == 4 else {}
    return [
        pytest.param(f"format{version}-{name}", pins[name], id=f"{version}-{name}") for name in pins
    ]


@quiet
@pytest.mark.parametrize(
    ("name", "expected"), [case for version in range(1, 6) for case in pinned(version)]
)
def test_saved_files_keep_every_answer(name, expected, tmp_path):
    """And again, once saved in today's format."""
    model = STUDENT if name.endswith("family") else None
    posterior = sr.load(FIXTURES / f"{name}.srb", model=model)
    posterior.save(tmp_path / "again.srb")
    was_in_half_logits = posterior.diagnostics["model"] in ("directions", "tasks", "best_worst")
    if was_in_half_logits and not name.startswith("format5"):
        expected = in_log_odds(expected)
    # Format 2 counted a newcomer's games another way. Its scores carry over exactly all the same.
    is_migrated = name.startswith("format2") and "drift" in posterior.spreads
    for found in (answers(posterior), answers(sr.load(tmp_path / "again.srb", model=model))):
        for question, values in found.items():
            slack = (
                1e-2 if is_migrated and question in ("predict", "history", "influence") else 1e-7
            )
            if name.endswith("sparse-drift"):  # its sds come from rough solves, made on loading
                slack = max(slack, 1e-4)
            if question == "tasks":  # whose intervals rested on an approximation when pinned
                slack = 0.05
            np.testing.assert_allclose(values, expected[question], 1e-7, slack, err_msg=question)


@quiet
def test_goals_of_format_4_forecast_as_they_did(tmp_path):
    """The variances of so many tempos are estimated, and so agree only to that error."""
    pins = json.loads((FIXTURES / "format4-forecasts.json").read_text())
    sr.load(FIXTURES / "format4-goals.srb").save(tmp_path / "again.srb")
    for path in (FIXTURES / "format4-goals.srb", tmp_path / "again.srb"):
        posterior, expected = sr.load(path), pins["goals"]
        forecast = posterior.forecast(pd.DataFrame(pins["fixtures"]), "prior").iloc[:, 2:]
        np.testing.assert_allclose(forecast, expected["forecast"], atol=1e-3)
        effects = posterior.effects()["estimate"][list(expected["effects"])]
        assert effects.to_dict() == pytest.approx(expected["effects"])
        attack = posterior.role("attack").summary().sort_index()[["score", "sd"]]
        assert (abs(attack.to_numpy() - expected["attack"]) < [1e-5, 4e-3]).all()


@quiet
@pytest.mark.parametrize("name", ["directions", "evidence", "tasks", "best-worst"])
def test_a_file_in_half_logits_keeps_its_model(name, tmp_path):
    """These solve again, so they hold only if the priors and the constants were converted too."""
    sr.load(FIXTURES / f"format4-{name}.srb").save(tmp_path / "again.srb")
    posterior, expected = sr.load(tmp_path / "again.srb"), HALF_LOGIT_PINS[name]
    assert posterior.log_evidence == pytest.approx(expected["log_evidence"], abs=1e-6)
    elo = posterior.summary(scale="elo")[["score", "sd"]]
    np.testing.assert_allclose(elo, expected["elo"], rtol=1e-7)
    parameters = posterior.parameters()
    factors = np.where(parameters.index.str.endswith("_sd"), 2, 1)[:, None]
    np.testing.assert_allclose(parameters, factors * expected["parameters"], rtol=1e-3)


def test_labels_keep_their_types(tmp_path):
    labels = ["7", 10**30, 2.5, ("a", (1, 2)), datetime.date(2020, 1, 2), "Ünï\n\0x"]
    posterior = sr.fit(list(itertools.pairwise(labels)))
    posterior.save(tmp_path / "fit")
    assert list(map(repr, sr.load(tmp_path / "fit").data.labels)) == list(
        map(repr, posterior.data.labels)
    )
    with refuses("Cannot save the label"):
        sr.fit([(frozenset("a"), "b")]).save(tmp_path / "fit")


def test_damage_is_noticed_or_harmless(write):
    whole = (FIXTURES / "format1-springs.srb").read_bytes()
    expected, noticed = sr.load(write(whole)).scores, 0
    for at in range(0, len(whole), 37):
        with refuses("damaged"):
            sr.load(write(whole[:at]))
        try:
            scores = sr.load(write(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])).scores
        except sr.InputError:
            noticed += 1
        else:
            assert scores.equals(expected)  # such as a changed timestamp
    assert noticed > len(whole) / 37 / 2


def test_newer_and_pickled_files_are_refused(tmp_path):
    np.savez(tmp_path / "new.npz", srbayes=np.frombuffer(b'{"format": 99}', np.uint8))
    with refuses("newer srbayes"):
        sr.load(tmp_path / "new.npz")
    np.savez(tmp_path / "pickle.npz", srbayes=np.array([{"format": 1}]))
    with refuses("not a saved"):
        sr.load(tmp_path / "pickle.npz")
    with refuses("saved posterior, not data"):
        sr.read(FIXTURES / "format1-springs.srb")


def test_a_failed_save_leaves_the_old_file(write, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = write(b"")
    sr.fit([("B", "C")]).save(path)
    old = path.read_bytes()
    monkeypatch.setattr("os.fsync", disk_full)
    with refuses("No space left"):
        sr.fit([("A", "B")]).save(path)
    assert [entry.read_bytes() for entry in path.parent.iterdir()] == [old]


def test_a_transformed_prior_is_saved(tmp_path):
    from numpyro import distributions

    steps = [
        distributions.transforms.AffineTransform(-1.0, 0.5),
        distributions.transforms.ExpTransform(),
    ]
    prior = distributions.TransformedDistribution(distributions.Normal(0, 1), steps)
    games = sr.simulate(sr.planted_scores(8), beta=1, mean_degree=8)
    fit = sr.fit(games, priors={"prior_sd": prior})
    fit.save(tmp_path / "fit")
    again = sr.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    same = sr.fit(games, priors={"prior_sd": distributions.LogNormal(-1.0, 0.5)})
    np.testing.assert_allclose(again.scores, same.scores, rtol=1e-3)
    density = again._fit.model.specification.priors["prior_sd"].log_prob(0.3)
    assert float(density) == pytest.approx(float(prior.log_prob(0.3)))
