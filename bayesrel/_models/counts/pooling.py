"""Do the pooled rows plainly fail to share one rate?

Chi-square tables do not hold for counts of 0 and 1, so the deviance is compared with tables
simulated under one rate, given the total number of failures.
"""

import numpy as np
from scipy import special

from bayesrel._errors import Notice
from bayesrel._numerics.logs import Floats
from bayesrel._numerics.scales import RATE, Scale

#: The rows are called unlike if fewer than 5 of 999 simulated tables scatter as much: p <= 0.005.
_TABLES, _ALLOWED = 999, 5
_CELLS_AT_ONCE = 20_000
#: With this many simulated cells, a deviance far outside all the tables needs no more of them.
_ENOUGH_CELLS = 1_000_000
#: The Weibull shapes that are tried, and the deviance that chance gives about once in 200 tables.
_SHAPES, _WEAR_OUT = np.geomspace(1, 30, 40), 6.6


def _scatters(scale: Scale, failures: Floats, exposure: Floats) -> bool:
    failures, exposure = failures[exposure > 0], exposure[exposure > 0]
    total, run = int(failures.sum()), exposure.sum()
    if len(failures) < 2 or total == 0 or (scale is not RATE and total == run):
        return False
    expected = total * (exposure / run)

    def deviance(counts: np.ndarray) -> Floats:
        terms = special.rel_entr(counts, expected)
        if scale is not RATE:
            passing = exposure * ((run - total) / run)
            terms += special.xlog1py(
                exposure - counts, np.maximum((expected - counts) / passing, -1)
            )
        return np.asarray(terms.sum(axis=-1))

    # A fixed seed, since the warning belongs to the data and not to a run.
    rng = np.random.default_rng(0)

    def simulate(tables: int) -> np.ndarray:
        if scale is RATE:
            return rng.multinomial(total, exposure / run, tables)
        if run < 1e9:
            return rng.multivariate_hypergeometric(exposure.astype(np.int64), total, tables)
        return rng.binomial(exposure.astype(np.int64), total / run, (tables, len(exposure)))

    observed, simulated = float(deviance(failures)), np.empty(0)
    while len(simulated) < _TABLES:
        wanted = min(max(len(simulated), 50), _TABLES - len(simulated))
        tables = max(min(wanted, _CELLS_AT_ONCE // len(failures)), 1)
        simulated = np.append(simulated, deviance(simulate(tables)))
        if (simulated >= observed * (1 - 1e-9)).sum() >= _ALLOWED:
            return False
        if len(simulated) >= 20 and len(simulated) * len(failures) >= _ENOUGH_CELLS:
            return bool(observed > simulated.mean() + 4 * simulated.std())
    return True


def row_warnings(scale: Scale, failures: Floats, exposure: Floats) -> list[Notice]:
    if len(failures) < 2 or not _scatters(scale, failures, exposure):
        return []
    message = (
        f"The {len(failures):,} rows do not share one {scale.name}: their counts scatter more than "
        "chance allows. The pooled interval is too narrow, and may describe none of them. Use "
        "bayesrel fleet, or fit them apart with --by COLUMN."
    )
    return [Notice("overdispersion", message)]


def interval_warnings(intervals: Floats) -> list[Notice]:
    """Warn of a trend. Under a constant rate, equal periods share the failures evenly."""
    times = np.cumsum(intervals)
    if len(times) < 3 or times[-1] == 0:
        return []
    periods = min(max(len(times) // 8, 2), 10)
    counts = np.histogram(times[:-1] / times[-1], periods, (0, 1))[0].astype(float)
    if not _scatters(RATE, counts, np.ones(periods)):
        return []
    message = (
        "The rate is not constant: the failures bunch in time more than chance allows, so the "
        "pooled rate may not be the present one. Fit only a stable period, and check that any "
        "intervals are times between failures, not cumulative times."
    )
    return [Notice("rate_not_constant", message)]


def wear_out_warnings(ages: Floats, failed: np.ndarray) -> list[Notice]:
    """A likelihood-ratio test of a constant hazard against a Weibull's rising one."""
    if failed.sum() < 3:
        return []
    ages, failed = ages[ages > 0], failed[ages > 0]
    if not (count := failed.sum()):
        return []
    logs = np.log(ages / ages.max())
    totals = [np.exp(shape * logs).sum() for shape in _SHAPES]
    profile = count * np.log(_SHAPES / totals) + _SHAPES * logs[failed].sum()
    if 2 * (profile.max() - profile[0]) < _WEAR_OUT * (1 + 1.5 / count):
        return []
    message = (
        f"The ages show wear-out: a Weibull shape near {_SHAPES[profile.argmax()]:.2g} fits far "
        "better than a constant rate, which is then too hopeful for old units. Use bayesrel life."
    )
    return [Notice("wear_out", message)]
