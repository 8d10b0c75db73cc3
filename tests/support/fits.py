import pdprior


def engine_fit(*given, **options):
    """The engine's own fit behind `pdprior.posterior`, for tests that look inside it."""
    return pdprior.posterior(*given, **options)._fit
