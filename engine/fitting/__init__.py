"""One grade's posterior, by deterministic quadrature. docs/numerics.md has the equations, and the symbols' names.

Read from the inside out: `counts` (one year); `paths` or `shared_grid` (all years, at fixed parameters), between which
`batches` chooses; `tiles` and `likelihood` (over the PD); `lattice` (over correlation and persistence); `surface`
(times the prior); `accuracy` and `refine` (until the error is small). `marginals` and `points` read the result.
"""
