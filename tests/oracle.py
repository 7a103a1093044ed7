"""Posteriors by brute force in mpmath: textbook densities, integrated at 45 digits."""

import functools
import itertools

import mpmath as mp

mp.mp.dps = 45


def _prior(name, first, second, on_demand):
    """The log density of x, given log x and log(1 - x), and the ends of the support."""
    a, b = mp.mpf(first), mp.mpf(second)
    if name == "gamma":
        constant = a * mp.log(b) - mp.loggamma(a) if b else 0
        return (lambda lx, _: constant + (a - 1) * lx - b * mp.exp(lx)), (0, mp.inf)
    if name == "beta":
        constant = mp.loggamma(a + b) - mp.loggamma(a) - mp.loggamma(b)
        return (lambda lx, rest: constant + (a - 1) * lx + (b - 1) * rest), (0, 1)
    if name == "uniform":
        return (lambda *_: -mp.log(b - a)), (a, b)
    if name == "loguniform":
        return (lambda lx, _: -lx - mp.log(mp.log(b / a))), (a, b)
    mu, sigma = mp.log(a), mp.log(b) / (mp.sqrt(2) * mp.erfinv(mp.mpf("0.9")))
    constant = -mp.log(sigma * mp.sqrt(2 * mp.pi) * (mp.ncdf(0, mu, sigma) if on_demand else 1))
    support = (0, 1 if on_demand else mp.inf)
    return (lambda lx, _: constant - lx - ((lx - mu) / sigma) ** 2 / 2), support


def _bisect(is_right_of_root, left, right, steps):
    for _ in range(steps):
        middle = (left + right) / 2
        left, right = (left, middle) if is_right_of_root(middle) else (middle, right)
    return right


def log_integral(f, lower, upper):
    """log of the integral of exp(f), for f with one peak, in pieces cut where f has fallen."""
    lower, upper = max(lower, mp.mpf(-1e6)), min(upper, mp.mpf(3000))
    tiny = mp.mpf("1e-25")
    peak = _bisect(lambda v: f(v + tiny) < f(v), lower, upper, 95)
    top, cuts = f(peak), {peak}
    for end in (lower, upper):
        side, step = mp.sign(end - peak), mp.mpf(2) ** -70
        while step < abs(end - peak):
            fall = top - f(peak + side * step)
            if fall > 1e-2 or step > 0.5:
                cuts.add(peak + side * step)
            if fall > 45:
                break
            step *= 2
        else:
            cuts.add(end)
    cuts = sorted(cuts)
    total = 0
    for left, right in itertools.pairwise(cuts):
        width = right - left
        value, error = mp.quad(
            lambda s: mp.exp(f(left + s * width) - top),  # noqa: B023
            [0, 1],
            method="gauss-legendre",
            maxdegree=6,
            error=True,
        )
        assert error < 1e-13
        total += value * width
    return top + mp.log(total)


class Oracle:
    """`prior` is (name, first, second); a lognormal takes its median and error factor."""

    def __init__(self, prior, failures, size, on_demand):
        self.on_demand = on_demand
        self.log_prior, support = _prior(*prior, on_demand)
        self.lower, self.upper = map(self.line, support)
        self.log_likelihood = self.count_model(failures, size)
        self.log_evidence = log_integral(self.log_joint, self.lower, self.upper)

    def line(self, x):
        x = mp.mpf(x)
        return mp.log(x) - (mp.log(1 - x) if self.on_demand else 0)

    @functools.cache  # noqa: B019
    def logs(self, v):
        if self.on_demand:
            return -mp.log1p(mp.exp(-v)), -mp.log1p(mp.exp(v))
        return v, 0

    def count_model(self, failures, size):
        k, n = mp.mpf(failures), mp.mpf(size)
        if self.on_demand:
            ways = mp.loggamma(n + 1) - mp.loggamma(k + 1) - mp.loggamma(n - k + 1)
            return lambda lx, rest: ways + k * lx + (n - k) * rest
        constant = k * mp.log(n) - mp.loggamma(k + 1)
        return lambda lx, _: constant + k * lx - n * mp.exp(lx)

    def log_joint(self, v):
        logs = self.logs(v)
        return self.log_prior(*logs) + self.log_likelihood(*logs) + sum(logs)

    def expect(self, log_function):
        def integrand(v):
            return self.log_joint(v) + log_function(*self.logs(v))

        return mp.exp(log_integral(integrand, self.lower, self.upper) - self.log_evidence)

    def power(self, exponent):
        return self.expect(lambda lx, _: exponent * lx)

    def count_probability(self, failures, mission):
        return self.expect(self.count_model(failures, mission))

    def cdf(self, x):
        return mp.exp(log_integral(self.log_joint, self.lower, self.line(x)) - self.log_evidence)

    def sf(self, x):
        return mp.exp(log_integral(self.log_joint, self.line(x), self.upper) - self.log_evidence)
