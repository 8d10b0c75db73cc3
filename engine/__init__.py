"""Numbers: priors, likelihoods, posteriors, forecasts, checks and capital."""

VERSION = "1.7.0"
