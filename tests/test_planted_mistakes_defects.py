"""The check must catch a mistake at each step of a mixture's exact route."""

import numpy as np
import pytest
from planting import altered, assert_caught, check_of, log_density
from pymc.model.transform.conditioning import remove_value_transforms

import bayesrel as br
from bayesrel._models.defects.likelihood import MixtureLikelihood
from bayesrel._models.defects.quadrature import TwoGroups
from bayesrel._models.defects.solution import MixtureSolution

pytestmark = pytest.mark.slow

#: Made up, with two clear groups and many rows that repeat.
MODULES = {
    "size": [100, 200, 300] * 12,
    "defects": [0, 1, 1, 0, 0, 2, 1, 1, 0] * 2 + [0, 2, 4, 3, 9, 14, 6, 11, 17] * 2,
}
MODEL = br.DefectMixture(components=2)


def check():
    return check_of(MODEL, MODULES, mission=150)


def test_without_a_mistake_the_check_passes():
    assert check().verdict == "pass"


@pytest.mark.parametrize("attribute", ["sizes", "ties"])
def test_in_preparing_the_rows(monkeypatch, attribute):
    original = MixtureLikelihood.__init__

    def wrong(self, defects, sizes):
        original(self, defects, 1.3 * sizes if attribute == "sizes" else sizes)
        self.ties = self.ties if attribute == "sizes" else np.ones_like(self.ties)

    monkeypatch.setattr(MixtureLikelihood, "__init__", wrong)
    assert_caught(check(), "exact posterior")


def test_in_the_likelihood(monkeypatch):
    original = MixtureLikelihood.at_rates
    monkeypatch.setattr(MixtureLikelihood, "at_rates", lambda self, u: original(self, u + 0.1))
    assert_caught(check(), "exact posterior")


@pytest.mark.parametrize(
    ("owner", "name", "change", "finding"),
    [
        (TwoGroups, "_moments", lambda x: (1.05 * x[0], x[1]), "the mean of rate"),
        (MixtureSolution, "_scaled", lambda x: 1.3 * x, "150"),
        (
            MixtureLikelihood,
            "averages",
            lambda x: x._replace(memberships=x.memberships[::-1]),
            "is in the worst group",
        ),
    ],
)
def test_in_a_headline(monkeypatch, owner, name, change, finding):
    altered(monkeypatch, owner, name, change)
    assert_caught(check(), finding)


def test_the_model_that_is_shown_is_the_one_that_is_sampled():
    model = br.DefectMixture(components=2, size_exponent=0.8)
    result = model.fit(MODULES, sample=False)._result
    sampled = result.family.blueprint(result.data, result.solution).build()
    shown, sampled = (
        [
            log_density(remove_value_transforms(own), log_rate=[u, -2.0], weight_log_ratio=[u + 5])
            for u in (-6.0, -4.5, -3.0)
        ]
        for own in (model.build(MODULES), sampled)
    )
    assert np.diff(shown) == pytest.approx(np.diff(sampled), rel=1e-9)


def test_skipping_rates_out_of_reach_changes_no_figure(monkeypatch):
    data = {key: 200 * np.array(values) for key, values in MODULES.items()}
    within_reach, shares = TwoGroups._within_reach, []

    def every_pair(*arguments):
        shares.append((kept := within_reach(*arguments)).mean())
        return np.ones_like(kept)

    quick = MODEL.fit(data, sample=False).summary()
    monkeypatch.setattr(TwoGroups, "_within_reach", every_pair)
    whole = MODEL.fit(data, sample=False).summary()
    assert max(shares) < 0.9
    assert quick["mean"].tolist() == pytest.approx(whole["mean"].tolist(), rel=1e-12)
    assert quick["lower"].tolist() == pytest.approx(whole["lower"].tolist(), rel=1e-12)
