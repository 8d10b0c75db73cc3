"""Basel capital at one PD."""

from dataclasses import asdict, dataclass

from pdprior.engine import defaults
from pdprior.engine.errors import InputError
from pdprior.engine.regulation import capital as rules
from pdprior.engine.units import parse_rate


@dataclass(frozen=True)
class Capital(rules.Capital):
    """What Basel's IRB formula asks at one PD. `capital` makes one.

    Attributes
    ----------
    pd : float
        The PD as it was given, before any floor.
    k : float
        The capital requirement for each unit of exposure.
    risk_weight : float
        12.5 times `k`, as a fraction.
    rwa : float
        The risk-weighted assets, as an amount. Under Basel II they include its factor of 1.06.
    expected_loss : float
        The floored PD times the floored LGD and the exposure, as an amount.
    floor_binds : bool
        Whether the PD is below the rules' floor, which is then used in its place.
    notes : tuple of str
        Where the rules overrode or ignored an input, and under Basel II where its factor of 1.06 enters.

    Examples
    --------
    >>> capital(0.0001).notes
    ('The PD floor binds: capital uses 0.05%, not 0.0100%.',)
    >>> capital(0.01, asset_class="qrre", lgd="30%").notes
    ('The LGD floor binds: capital uses 50%, not the stated 30%.',)
    """

    notes: tuple[str, ...]


def _as_number(value: float | str, name: str) -> float:
    """An argument as a float, from a number or from text such as "45%". Any error calls it by `name`."""
    try:
        return parse_rate(value) if isinstance(value, str) else float(value)
    except TypeError:
        raise InputError(f"`{name}` must be one number, such as 0.01; got {type(value).__name__}.") from None


def capital(
    pd: float | str,
    *,
    regime: str = defaults.REGIME,
    asset_class: str = defaults.ASSET_CLASS,
    lgd: float | str | None = None,
    maturity: float = defaults.MATURITY,
    turnover: float | None = None,
    ead: float = defaults.EAD,
    floor: float | str | None = None,
) -> Capital:
    """What Basel's IRB formula asks at one PD, as `pdprior capital` gives it.

    Parameters
    ----------
    pd : float or str
        The probability of default: a fraction, or text such as "1%" or "100bp".
    regime : {"basel3", "basel2"}
        The capital rules.
    asset_class : str
        The class, which sets the formula's correlation, the floors and the default LGD: "corporate", "sme",
        "sovereign", "public_sector", "bank", "financial", "hvcre", "residential_mortgage", "qrre", "qrre_transactor"
        or "other_retail".
    lgd : float or str, optional
        The loss given default: a fraction of the exposure, or text such as "45%". The default is 40% for "corporate",
        "sme" and "hvcre" under Basel III, and otherwise 45%. Basel III raises it to 50% for qualifying revolving
        retail, and to 5% for residential mortgages. No other LGD floor is applied.
    maturity : float
        The loans' maturity in years. The rules hold it within 1 and 5, and do not use it for retail classes.
    turnover : float, optional
        The borrowers' yearly sales in millions of euros. "sme" needs it, "corporate" may have it, and the other
        classes do not use it.
    ead : float
        The exposure at default. By default the amounts are for an exposure of 1.
    floor : float or str, optional
        The lowest PD, in place of the rules' floor.

    Returns
    -------
    Capital
        The capital requirement, the risk weight and the amounts.

    Raises
    ------
    InputError
        If an argument cannot be used. The message names the cause and the way out.

    Examples
    --------
    >>> round(capital(0.01, lgd="45%").risk_weight, 4)
    0.9232
    >>> round(capital(0.01).risk_weight, 4)
    0.8206
    """
    if turnover is not None:
        turnover = _as_number(turnover, "turnover")
    exposure = rules.Exposure(
        regime=regime,
        asset_class=asset_class,
        lgd=None if lgd is None else _as_number(lgd, "lgd"),
        maturity=_as_number(maturity, "maturity"),
        turnover=turnover,
        ead=_as_number(ead, "ead"),
        floor=None if floor is None else _as_number(floor, "floor"),
    )
    requirement = rules.capital_at(_as_number(pd, "pd"), exposure)
    return Capital(**asdict(requirement), notes=(*exposure.notes(requirement.pd), *exposure.describe_scaling()))
