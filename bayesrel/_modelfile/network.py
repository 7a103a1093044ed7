"""A network's job: first the models that its parameters come from, then the network."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesrel._errors import InputError, Notice, errors_in
from bayesrel._fit.result import Result
from bayesrel._fit.results import Results, as_results, one_or_all
from bayesrel._modelfile.fitting import fit_alone
from bayesrel._modelfile.job import TABLE_OPTIONS, Job
from bayesrel._modelfile.limitstate import execute_limit_state
from bayesrel._modelfile.saved import read_saved
from bayesrel._modelfile.toml import job_of, read_job
from bayesrel._models.network.components import is_component
from bayesrel._models.network.definition import LOSS_PARTS
from bayesrel._models.network.family import NetworkFamily
from bayesrel._models.network.parameters import Fitted
from bayesrel._models.network.solution import NetworkQuestions
from bayesrel._models.registry import FAMILIES
from bayesrel._questions.options import checked_seed
from bayesrel._text import listed, quoted

_QUESTIONS = ("mission", "target", "mtbf", "confidence", "reliability", "level")


class _Parts:
    """Tables that fit one file in one way are one fit, whose quantities keep their dependence.

    Counts that are written out are each a component's own, even if another has the same.
    """

    def __init__(self, job: Job) -> None:
        assert job.origin is not None
        assert job.seed is not None
        self._origin, self._seed, self._is_exact = job.origin, job.seed, job.exact
        self._fits: dict[str, Result] = {}
        self._first: dict[str, Result] = {}
        #: Those of the entries that share an earlier one's fit, such as of a longer mission.
        self.warnings: list[Notice] = []

    def resolved(self, place: str, given: Any, kind: str | None = None) -> Any:
        if not isinstance(given, Mapping):
            return given
        if is_component(given):
            return {key: self.resolved(f"{place}.{key}", x) for key, x in given.items()}
        with errors_in(place):
            content = dict(given)
            quantity = content.pop("quantity", None)
            unit = content.pop("unit") if isinstance(content.get("unit"), str | int) else None
            if kind and not content.keys() & {"file", "fit"}:
                content.setdefault("kind", kind)
            own, shared = self._fitted_once(place, content)
            if unit is not None:
                quantity = f"{own.solution.scale.name}[{unit}]"
            if kind:
                return shared
            return Fitted.of(
                shared, Fitted.of(own, None if quantity is None else str(quantity)).name
            )

    def _fitted_once(self, place: str, content: dict[str, Any]) -> tuple[Result, Result]:
        """Give an entry's fit, and the first that has its posterior but perhaps other questions."""
        files = {
            key: os.path.realpath(self._origin.parent / own)
            for key in ("data", "table", "file", "fit")
            if isinstance(own := content.get(key), str) and "\0" not in own
        }

        def identity(ignored: tuple[str, ...]) -> str:
            kept = {key: x for key, x in (content | files).items() if key not in ignored}
            return json.dumps(kept, sort_keys=True, default=str) if files else place

        entry, posterior = identity(()), identity(_QUESTIONS)
        if entry not in self._fits:
            own = self._fits[entry] = self._fitted(content)
            if (first := self._first.setdefault(posterior, own)) is not own:
                further = (x for x in own.warnings if x not in first.warnings)
                self.warnings += [Notice(x.code, f"{place}: {x.message}") for x in further]
        return self._fits[entry], self._first[posterior]

    def _path(self, content: dict[str, Any], key: str) -> Path:
        if not isinstance(name := content.pop(key), str) or "\0" in name:
            raise InputError(f"key '{key}': {quoted(name)} cannot be used. Give a path in quotes.")
        for other in content:
            raise InputError(
                f"key {quoted(other)}: it cannot go with '{key}'. Put it in that file."
            )
        return self._origin.parent / name

    def _fitted(self, content: dict[str, Any]) -> Result:
        if "fit" in content:
            saved = read_saved(self._path(content, "fit"))
            if isinstance(saved, Results) and len(saved.forecasts) != 1:
                raise InputError(f"the file holds {len(saved)} fits. Save the one that is meant.")
            return saved if isinstance(saved, Result) else saved.forecast
        if "file" not in content:
            return self._part(job_of(content, self._origin))
        job = read_job(path := self._path(content, "file"))
        with errors_in(path):
            return self._part(job)

    def _part(self, job: Job) -> Result:
        """A table's fit is sampled later, once the whole study is known to be sound."""
        if job.kind not in (kinds := [*FAMILIES, "limit-state"]):
            raise InputError(f"a {job.kind} gives no parameter. Choose from {listed(kinds)}.")
        if job.by is not None or len(job.prior) > 1:
            raise InputError("a parameter needs one fit. Give one prior, and leave out 'by'.")
        if job.kind in FAMILIES:
            return fit_alone(replace(job, exact=True))
        seed = (self._seed + len(self._fits) + 1) % 2**64
        (fit,) = as_results(execute_limit_state(replace(job, exact=self._is_exact, seed=seed)))
        if fit.values["failure_probability"] is None:
            raise InputError("its failure probability has no exact route. Leave out --exact.")
        return fit


def execute_network(job: Job) -> Result | Results:
    job = replace(job, seed=checked_seed(job.seed))
    job.refuse("data", *TABLE_OPTIONS, "reliability")
    if len(job.mission) > 1:
        raise InputError("mission: a network has one mission time. Give one.")
    settings, parts = dict(job.settings), _Parts(job)
    asked = NetworkQuestions(
        **{key: settings.pop(key) for key in vars(NetworkQuestions()) if key in settings}
    )
    for section in ("parameters", "events", "initiating_events"):
        if isinstance(own := settings.get(section), Mapping):
            settings[section] = {k: parts.resolved(f"{section}.{k}", x) for k, x in own.items()}
    for index, group in enumerate(groups := list(settings.get("common_cause", ())), 1):
        if "probability" in group:
            own = parts.resolved(f"common_cause, entry {index}: probability", group["probability"])
            groups[index - 1] = {**group, "probability": own}
        settings["common_cause"] = groups
    if isinstance(loss := settings.get("loss"), Mapping):
        settings["loss"] = {
            key: parts.resolved(f"loss.{key}", given, LOSS_PARTS.get(key))
            for key, given in loss.items()
        }
    mission = job.mission[0] if job.mission else None
    families = [NetworkFamily(**settings, mission=mission, prior=x) for x in job.priors]
    warnings = (*job.warnings, *parts.warnings)
    record = replace(replace(job, mission=()).record(families[0]), warnings=warnings)
    show = job.before_sampling if len(families) == 1 else None
    fits = job.workers.map(lambda family: family.fit(asked, record, show), families, "Fitting")
    return one_or_all(fits)
