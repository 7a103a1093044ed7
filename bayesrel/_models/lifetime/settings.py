"""What a lifetime model is asked: its distributions and modes, and the ages to report on."""

from dataclasses import dataclass
from typing import Any

from bayesrel._errors import InputError
from bayesrel._models.covariates import terms
from bayesrel._models.lifetime.distributions import DISTRIBUTIONS
from bayesrel._questions.option import NUMBER, Option
from bayesrel._questions.options import checked_level, checked_number, checked_numbers
from bayesrel._tables.cells import one_or_many
from bayesrel._text import listed, quoted, suggestion

MAX_MODES = 12
_NAMES = "a name in quotes, or a list of them"
OPTIONS = (
    Option(
        "distribution",
        "NAME",
        f"One of {', '.join(DISTRIBUTIONS)}; the first by default. Several are ranked.",
        (str,),
        True,
        _NAMES,
    ),
    Option(
        "mode",
        "NAME",
        "Count only this failure mode, and take the others as suspensions. Several are fitted "
        "apart and combined.",
        (str, int),
        True,
        _NAMES,
    ),
    Option("age", "A", "The age that the unit has reached when its mission starts (default 0)."),
    Option(
        "fraction", "F", "Give the age by which this fraction has failed.", (*NUMBER, str), True
    ),
    Option(
        "horizon", "H", "Predict how many running units fail within this time.", repeatable=True
    ),
    *terms.OPTIONS,
)


def _distribution(given: object) -> str:
    name = str(given).lower().replace("-", "").replace("_", "").replace(" ", "")
    if name not in DISTRIBUTIONS:
        raise InputError(
            f"distribution: {quoted(given)} is unknown.{suggestion(name, DISTRIBUTIONS)} Choose "
            f"from {listed(DISTRIBUTIONS)}."
        )
    return name


@dataclass(frozen=True)
class LifeSettings:
    distributions: tuple[str, ...]
    modes: tuple[str, ...]
    age: float
    #: The first is 0.1.
    fractions: tuple[float, ...]
    horizons: tuple[float, ...]

    @classmethod
    def checked(
        cls,
        distribution: Any = "weibull",
        mode: Any = None,
        age: Any = 0,
        fraction: Any = None,
        horizon: Any = None,
    ) -> "LifeSettings":
        if not (
            distributions := tuple(dict.fromkeys(map(_distribution, one_or_many(distribution))))
        ):
            raise InputError(f"distribution: give one or more of {listed(DISTRIBUTIONS)}.")
        names = [str(name).strip() for name in one_or_many(() if mode is None else mode)]
        modes = tuple({name.casefold(): name for name in names}.values())
        if len(modes) > MAX_MODES or "" in modes:
            raise InputError(f"mode: give from 1 to {MAX_MODES} names from the column 'mode'.")
        given = one_or_many(() if fraction is None else fraction)
        fractions = tuple(dict.fromkeys([0.1, *(checked_level(x, "fraction") for x in given)]))
        horizons = checked_numbers("horizon", horizon)
        return cls(distributions, modes, checked_number("age", age), fractions, horizons)

    def as_arguments(self) -> dict[str, Any]:
        """Give the distribution, and each other one that is not the default."""
        lists = {
            "distribution": self.distributions,
            "mode": self.modes,
            "age": (self.age,) * bool(self.age),
            "fraction": self.fractions[1:],
            "horizon": self.horizons,
        }
        return {name: list(x) if len(x) > 1 else x[0] for name, x in lists.items() if x}
