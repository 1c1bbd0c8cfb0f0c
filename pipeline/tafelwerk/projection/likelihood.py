"""Deaths as Poisson on central exposure with a log link, or as binomial on initial exposure with a logit link."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln, logit, xlogy

from tafelwerk.rates import Floats


@dataclass(frozen=True)
class Link:
    binomial: bool

    def exposure(self, central: Floats, deaths: Floats) -> Floats:
        return np.maximum(central + deaths / 2, deaths) if self.binomial else central

    def rate(self, predictor: Floats) -> Floats:
        """Deaths for each unit of `exposure`."""
        return np.asarray(expit(predictor) if self.binomial else np.exp(np.minimum(predictor, 30)))

    def predictor(self, rate: Floats) -> Floats:
        return np.asarray(logit(np.minimum(rate, 0.999)) if self.binomial else np.log(rate))

    def central_rate(self, rate: Floats) -> Floats:
        return rate / (1 - rate / 2) if self.binomial else rate

    def force(self, predictor: Floats) -> Floats:
        """−ln(1 − q)."""
        return np.logaddexp(0, predictor) if self.binomial else self.rate(predictor)

    def variance(self, rate: Floats) -> Floats:
        return rate * (1 - rate) if self.binomial else rate

    def deviances(self, deaths: Floats, exposure: Floats, rate: Floats) -> Floats:
        expected = exposure * rate.clip(1e-300, 1 - 1e-16 if self.binomial else None)
        if self.binomial:
            rest = xlogy(exposure - deaths, (exposure - deaths) / (exposure - expected))
        else:
            rest = expected - deaths
        return np.asarray(2 * (xlogy(deaths, deaths / expected) + rest))

    def log_likelihoods(self, deaths: Floats, exposure: Floats, rate: Floats) -> Floats:
        """With their constants, as StMoMo has them."""
        if not self.binomial:
            return np.asarray(xlogy(deaths, exposure * rate) - exposure * rate - gammaln(deaths + 1))
        lives, dead = exposure.round(), deaths.round()
        ways = gammaln(lives + 1) - gammaln(dead + 1) - gammaln(lives - dead + 1)
        return np.asarray(xlogy(deaths, rate) + xlogy(exposure - deaths, 1 - rate) + ways)
