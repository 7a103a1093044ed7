"""NUTS, through nutpie."""

import threading
from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._compile_cache import guard_compile_cache
from bayesrel._errors import InputError, Notice
from bayesrel._parallel.progress import progress
from bayesrel._sampling.blueprint import Blueprint
from bayesrel._text import counted, quoted

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayesrel._sampling.compiled_model import CompiledModel
    from bayesrel._sampling.compiling import Template

CHAINS = 4
#: The target acceptance rate of a second run, after a divergence.
CAREFUL = 0.99

_templates: dict[Hashable, "Template"] = {}
#: PyTensor's compiler and its functions are not safe for threads. nutpie has threads of its own.
one_at_a_time = threading.RLock()


class SamplerError(RuntimeError):
    """The sampler cannot run on this model; the message says why."""


def divergences_of(trace: "xr.DataTree") -> int:
    return int(trace["sample_stats"]["diverging"].sum())


def second_run_notes(divergences: int, is_ridge: bool = False) -> list[Notice]:
    """Say what was changed for a second run, from what the first one showed."""
    changes = [f"shorter steps, after {counted(divergences, 'divergence')}"] if divergences else []
    if is_ridge:
        changes.append("a mass matrix that follows the parameters' strong correlation")
    message = f"The sampler ran again with {', and '.join(changes)}. Only that run is used."
    return [Notice("sampled_again", message)] if changes else []


def sample_blueprint(
    blueprint: Blueprint, draws: int, seed: int, may_run_again: bool = False
) -> "xr.DataTree":
    """Sample a family's own model. Each structure is compiled once in a process.

    A second run's trace holds the first's divergences, as the attribute `earlier_divergences`.
    """
    with one_at_a_time:
        if blueprint.structure not in _templates:
            with progress("Compiling the model"):
                from bayesrel._sampling.compiling import Template

                _templates[blueprint.structure] = Template(blueprint)
        compiled = _templates[blueprint.structure].fill(blueprint)
        run = partial(sample_compiled, compiled, draws, seed, blueprint.tune)
        trace = run(blueprint.target_accept)
        if may_run_again and (count := divergences_of(trace)):
            trace = run(CAREFUL)
            trace.attrs["earlier_divergences"] = count
        return trace


def compile_model(model: "pm.Model") -> "CompiledModel":
    """A user's own model, made ready for `sample_compiled`."""
    if discrete := [variable.name for variable in model.discrete_value_vars]:
        raise InputError(
            f"model: NUTS cannot sample the discrete variable {quoted(discrete[0])}. Sum it out, "
            "for instance with pm.Mixture or, if it stands for missing counts, leave those out."
        )
    with one_at_a_time, progress("Compiling the model"):
        import nutpie

        from bayesrel._sampling.compiled_model import CompiledModel

        guard_compile_cache()
        compiled = nutpie.compile_pymc_model(model)
    return CompiledModel(compiled, compiled.logp_func, compiled.initial_point_func)


def sample_model(model: "pm.Model", draws: int, seed: int) -> "xr.DataTree":
    """Sample a model that a user has restated."""
    return sample_compiled(compile_model(model), draws, seed, tune=1000, target_accept=0.9)


def sample_compiled(
    compiled: "CompiledModel",
    draws: int,
    seed: int,
    tune: int,
    target_accept: float,
    **settings: Any,
) -> "xr.DataTree":
    """Run the chains. Any further settings are nutpie's."""
    import nutpie

    # Found out here, because nutpie's threads outlive a failed start and crash the interpreter.
    starts = (compiled.logp_and_gradient(compiled.start(attempt)) for attempt in range(20))
    if not any(np.isfinite(logp) and np.isfinite(gradient).all() for logp, gradient in starts):
        raise SamplerError("The model's log density is not finite at any starting point.")

    per_chain = -(-draws // CHAINS)
    with progress("Sampling", CHAINS * (tune + per_chain)) as show:

        def report(chains: list[Any]) -> None:
            if show:
                show(sum(chain.finished_draws for chain in chains))

        # In the background, because a blocking call answers Ctrl-C with a partial trace.
        sampler = nutpie.sample(
            compiled.model,
            draws=per_chain,
            tune=tune,
            chains=CHAINS,
            seed=int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]),
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=False,
            progress_callback=report if show else None,
            blocking=False,
            **settings,
        )
        try:
            trace: xr.DataTree = sampler.wait()
        except RuntimeError as error:
            raise SamplerError(f"The sampler stopped: {str(error).splitlines()[0]}.") from error
        except KeyboardInterrupt:
            sampler.cancel()
            raise
        except BaseException as error:
            # A panic in Rust has no class that can be imported.
            if type(error).__name__ != "PanicException":
                raise
            raise SamplerError("The sampler broke down, as on an improper posterior.") from None
    # Text that is mostly None: NetCDF cannot hold it, and `diverging` says the same.
    statistics = trace["sample_stats"].to_dataset()
    trace["sample_stats"] = statistics.drop_vars("divergence_message", errors="ignore")
    return trace
