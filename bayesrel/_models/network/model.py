"""A system that fails through combinations of events."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from bayesrel._fit.fit import Fit
from bayesrel._fit.model import Model
from bayesrel._models.network.events import Event
from bayesrel._models.network.family import NetworkFamily
from bayesrel._models.network.solution import NetworkQuestions
from bayesrel._questions import options
from bayesrel._tables import TableSource
from bayesrel.priors import Prior

if TYPE_CHECKING:
    import pymc as pm


class EventNetwork(Model, family=NetworkFamily):
    """A fault tree, or any other logic of events, whose probabilities may be uncertain.

    Given the parameters, the basic events are independent, and each gate's probability is exact,
    through a binary decision diagram. Events that name one parameter share each draw of it. A test
    adds the likelihood ``Binomial(occurred | trials, probability of its event)``.

    Parameters
    ----------
    gates
        By name, text such as ``"a or (b and not c)"``, or a combination of `Event`. One alone is
        the gate ``top``.
    events
        By name: a probability, a formula of the parameters, a distribution, a fit, or a bool.
        A tested component is a mapping such as ``{"rate": 2e-6, "test_interval": 8760}``.
    parameters
        By name: a number, a distribution, a fit or one of its quantities, or a formula.
    top
        The events and gates to report. The default is the gates that nothing else uses.
    tests, common_cause, requirements, loss
        Mappings with the keys that a model file has; for the first three, lists of them.
    event_trees, initiating_events, end_states
        By name: each initiating event's tree, with the keys that a model file has; its frequency;
        and the sequences of each end state.
    counts
        A table with ``name``, ``failures``, and ``exposure`` or ``demands``. It updates the
        parameters, events and initiating events that it names.
    labels
        By name, descriptions of events, gates and functional events, for the drawings.
    mission
        The value of ``mission`` in formulas.
    prior
        Other priors for some parameters, as in ``"valve=beta(1, 99)"``. A fit is made again.

    Examples
    --------
    >>> import bayesrel as br
    >>> network = br.EventNetwork(
    ...     {"lost": "a or b"},
    ...     events={"a": "beta(2, 18)", "b": "beta(1, 9)"},
    ...     tests=[{"event": "lost", "occurred": 1, "trials": 60}],
    ... )
    >>> round(network.fit(sample=False)["probability[lost]"].mean(), 5)
    0.05195
    """

    _family: NetworkFamily

    def __init__(
        self,
        gates: Mapping[str, str | Event] | str | Event | None = None,
        *,
        events: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        top: str | Sequence[str] | None = None,
        tests: Sequence[Mapping[str, Any]] = (),
        common_cause: Sequence[Mapping[str, Any]] = (),
        requirements: Sequence[Mapping[str, Any]] = (),
        loss: Mapping[str, Any] | None = None,
        event_trees: Mapping[str, Any] | None = None,
        initiating_events: Mapping[str, Any] | None = None,
        end_states: Mapping[str, Any] | None = None,
        counts: TableSource | None = None,
        labels: Mapping[str, str] | None = None,
        mission: float | None = None,
        prior: Prior | str | Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(
            NetworkFamily(
                gates=gates,
                events=events,
                parameters=parameters,
                top=top,
                tests=tests,
                common_cause=common_cause,
                requirements=requirements,
                loss=loss,
                event_trees=event_trees,
                initiating_events=initiating_events,
                end_states=end_states,
                counts=counts,
                labels=labels,
                mission=mission,
                prior=prior,
            )
        )

    def build(self) -> "pm.Model":
        """The PyMC model, to read, sample or extend.

        Each parameter is an increasing function of a standard normal ``score``, which gives it the
        distribution that it had before the tests.

        Examples
        --------
        >>> import bayesrel as br
        >>> test = {"event": "a", "occurred": 1, "trials": 9}
        >>> br.EventNetwork(events={"a": "beta(2, 18)"}, tests=[test]).build().observed_RVs
        [test_1]
        """
        return self._family.pymc_model()

    def fit(
        self,
        *,
        given: str | Event | None = None,
        importance: bool = False,
        cut_sets: bool = False,
        dependence: bool = False,
        average: bool = False,
        target: ArrayLike | None = None,
        confidence: float | str | None = None,
        level: float | str = options.DEFAULT_LEVEL,
        sample: bool = True,
        draws: int = options.DEFAULT_DRAWS,
        seed: int | None = None,
    ) -> Fit:
        """Work out the top events' probabilities, sample them, and check one against the other.

        Parameters
        ----------
        given
            Condition on this, such as ``"lost and not a"``.
        importance, cut_sets, dependence
            Add the importance measures of the first top event; the minimal cut sets; the bounds
            that hold however the events depend on each other.
        average
            Add ``average[EVENT]``, the mean probability from time 0 to ``mission`` (PFDavg), and
            the table ``sil``.
        target, confidence
            About the probability of the first top event or, with `average`, about its average.
        level, sample, draws, seed
            As for any model's ``fit``.

        Examples
        --------
        >>> import bayesrel as br
        >>> network = br.EventNetwork("a or b", events={"a": 0.1, "b": 0.5})
        >>> round(network.fit(given="top").values["point[a]"], 4)
        0.1818
        """
        record = self._family.record(
            target=target, confidence=confidence, level=level, sample=sample, draws=draws, seed=seed
        )
        result = self._family.fit(
            NetworkQuestions(
                self._family.as_text(given), importance, cut_sets, dependence, average
            ),
            record,
        )
        result.announce()
        return Fit(result)
