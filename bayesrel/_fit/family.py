"""What a fit needs of any kind of analysis, whether or not that is fitted to a table."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayesrel._errors import InputError, Notice
from bayesrel._fit.data import Data, Groups
from bayesrel._fit.predictive_check import PredictiveCheck
from bayesrel._fit.record import Record
from bayesrel._fit.solution import Measure, Solution, TippingPoint
from bayesrel._fit.targets import is_inverted
from bayesrel._numerics.scales import PROBABILITY
from bayesrel._questions import options
from bayesrel._questions.notation import is_in_fit
from bayesrel._questions.options import Questions
from bayesrel._questions.requirement import Claim
from bayesrel._tables.cells import one_or_many
from bayesrel.priors import Prior, jeffreys
from bayesrel.priors._parse import as_prior
from bayesrel.priors._prior import reads_back

if TYPE_CHECKING:
    import xarray as xr

    from bayesrel._fit.model import Model
    from bayesrel._fit.result import Result

#: The name of a function in `bayesrel.plots`, and the caption of its picture.
type Plot = tuple[str, str]


class Family[D: Data, S: Solution](ABC):
    """A generative model with its prior, whose data have the type D and whose solution the type S.

    Users never see a family. They hold its `model`, which passes their calls on to it.
    """

    #: The command, and the `kind` in model files, JSON and saved fits.
    kind: ClassVar[str]
    title: ClassVar[str]
    #: The class of `model`. A public class sets it, by naming this family in its class statement.
    public_class: "ClassVar[type[Model]]"
    takes_targets: ClassVar[bool] = True
    #: Whether targets may be rates, and so be given as an MTBF or in FIT.
    takes_rates: ClassVar[bool] = False
    #: False where the prior `jeffreys` only stands for the model's own defaults.
    has_jeffreys_prior: ClassVar[bool] = False
    #: Whether `plots.further_testing` can show how its claims would grow with more testing.
    plans_testing: ClassVar[bool] = False

    def __init__(self, prior: Prior | str | Any = None) -> None:
        self.prior = jeffreys() if prior is None else as_prior(prior)
        self.prior_is_default = prior is None

    @cached_property
    def model(self) -> "Model":
        """The public object that owns this family. One is made if no user made it."""
        # Imports are lazy, and a family's public class is in the module `model` of its package.
        if package := re.match(r"bayesrel\._models\.\w+\.", type(self).__module__):
            import_module(f"{package[0]}model")
        return self.public_class.of(self)

    @property
    def prior_name(self) -> str:
        """The prior, in a sentence."""
        return "the default priors" if self.uses_own_defaults else str(self.prior)

    @cached_property
    def has_text_prior(self) -> bool:
        return reads_back(self.prior)

    @property
    def uses_own_defaults(self) -> bool:
        return self.prior.name == "jeffreys" and not self.has_jeffreys_prior

    def __repr__(self) -> str:
        prior = "default" if self.uses_own_defaults else self.prior
        return f"{type(self.model).__name__}(prior={prior}{self._written_settings()})"

    def settings(self) -> dict[str, Any]:
        """The constructor's further arguments, as plain JSON."""
        return {}

    def subject(self) -> str:
        """The title of one of its results."""
        return self.title

    def labels(self) -> dict[str, str]:
        """What tells this model from its alternatives, as keys of a result."""
        return {}

    def weighted(self, fits: Sequence["Result"]) -> "Result":
        """The forecast that the fits of alternative models give together."""
        return fits[0]

    def _written_settings(self) -> str:
        return "".join(f", {key}={value!r}" for key, value in self.settings().items())

    @abstractmethod
    def resolved_prior(self, data: D) -> str:
        """The prior with its shorthands and defaults spelled out."""

    def is_scaled_to(self, data: D) -> bool:
        """Whether the prior has seen these data, so that it cannot be said to predict them."""
        return False

    @abstractmethod
    def statement(self, data: D | None) -> tuple[str, list[str]]:
        """The model in words, and its lines of symbols."""

    def prior_warnings(self, data: D | None) -> list[Notice]:
        return []

    def prior_notes(self) -> list[Notice]:
        return []

    def default_prior_notes(self, data: D) -> list[Notice]:
        """The note that says which prior was used, if none was given."""
        return []

    def questionable_targets(self, solution: S, questions: Questions) -> list[float]:
        """The targets that may be mistakes, if they lie far from the posterior.

        A system may be designed far inside its target, so only one that looks inverted counts.
        """
        return [x for x in questions.targets if is_inverted(solution.scale, x)]

    def pointwise_cells(self, data: D, draws: int) -> int:
        """The size of each of ArviZ's groups that has a value for every row and draw."""
        return 0

    def refitted(self, data: D, record: Record, prior: Any) -> "Result":
        """The same data under another prior, not yet sampled."""
        raise InputError("its fit cannot be made again under another prior. Change it there.")

    def unextended(self, data: D) -> S | None:
        """Give the exact solution without a user's extension, if there is one."""
        return None

    def prior_measures(self, data: D, solution: S, questions: Questions) -> list[Measure]:
        """What the prior is worth, what it claimed, and how far it drives the posterior."""
        return []

    def tipping_points(self, data: D, claim: Claim) -> list[TippingPoint]:
        return []

    def predictive_check(self, data: D, solution: S) -> PredictiveCheck | None:
        """The test of whether the model fits a table with two or more rows."""
        return None

    def plots(self, result: "Result") -> Iterable[Plot]:
        """The report's pictures of a result, before those of the checks, which it adds itself."""
        return ()

    def derived_groups(
        self, data: D, posterior: "xr.Dataset", rng: np.random.Generator, pointwise: bool
    ) -> Groups:
        """ArviZ's groups that follow from the draws; those with a value for each row if asked."""
        return {}

    def missions_and_targets(
        self, mission: Any, target: Any
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Unless a model says otherwise, its answer is one probability."""
        if options.checked_numbers("mission", mission):
            raise InputError(f"mission: a {self.kind} fit cannot be asked about one. Leave it out.")
        return (), options.missions_and_targets(PROBABILITY, None, target)[1]

    def questions(
        self,
        mission: Any,
        target: Any,
        level: Any,
        confidence: Any,
        reliability: Any,
        mtbf: Any = None,
    ) -> Questions:
        mtbfs = options.checked_numbers("mtbf", mtbf)
        if 0 in mtbfs:
            raise InputError("mtbf: 0 cannot be used. Give a time above 0.")
        if mtbfs and not self.takes_rates:
            raise InputError("mtbf: this model has no one failure rate in time. Leave it out.")
        given = [*([] if target is None else one_or_many(target)), *(1 / x for x in mtbfs)]
        missions, targets = self.missions_and_targets(mission, given)
        return Questions(
            missions,
            targets,
            options.checked_level(level),
            options.checked_requirement("confidence", confidence, targets),
            options.checked_requirement("reliability", reliability, missions),
            mtbfs,
            any(map(is_in_fit, given)),
        )

    def call(self, record: Record, arguments: list[str]) -> str:
        """The Python that gives a fit, with `data` for the table."""
        source = "extended_model" if record.extended else "data"
        return f"bayesrel.{self._constructor()}.fit({', '.join([source, *arguments])})"

    def _constructor(self) -> str:
        """The Python that makes this model."""
        prior = "default" if self.uses_own_defaults else str(self.prior)
        return f"{type(self.model).__name__}({prior!r}{self._written_settings()})"

    def record(
        self,
        *,
        mission: Any = None,
        target: Any = None,
        mtbf: Any = None,
        confidence: Any = None,
        reliability: Any = None,
        level: Any = options.DEFAULT_LEVEL,
        sample: bool = True,
        draws: int = options.DEFAULT_DRAWS,
        seed: int | None = None,
    ) -> Record:
        return Record(
            self.questions(mission, target, level, confidence, reliability, mtbf),
            sample=sample,
            draws=options.checked_draws(draws),
            seed=options.checked_seed(seed),
        )

    def check_questions(self, data: D, questions: Questions) -> None:  # noqa: B027
        """Refuse what cannot be asked of these data."""

    @classmethod
    def rebuilt(cls, prior: str, settings: Mapping[str, Any], parts: Sequence["Result"]) -> Self:
        """Make the family of a saved fit again, from its settings and the fits that it rests on."""
        return cls(prior, **settings)

    def packed(self, data: D) -> dict[str, Any] | None:
        """Give the data as plain JSON, if fits are so quick that saving them would dominate."""
        return None

    def unpacked(self, packed: Mapping[str, Any], record: Record) -> "Result":
        """Make an unsampled fit again from what `packed` gave."""
        raise ValueError(f"a {self.kind} fit has no packed form")

    @abstractmethod
    def restore(self, idata: "xr.DataTree", record: Record) -> "Result": ...
