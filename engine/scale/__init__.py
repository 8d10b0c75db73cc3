"""The joint fit of a rating scale: ordered PDs under one factor. docs/numerics.md, sections 7 to 9.

Given the factor's path the PDs are summed out exactly: `cells` discretises them, the order weighs them, and `sums`
adds over them. The path, ρ and τ are sampled: `approximation` and `proposal` say where, and `sampler` weighs the
draws. `prior` is what goes in, with a subclass for each of the `orders`, and `joint` is what comes out.
"""
