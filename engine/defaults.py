"""The settings that hold unless others are given, and the names to choose from, for every front end.

A session's log leaves out values that equal the schema's defaults, so a constant that `sessions.document` uses as a
field's default must never change.
"""

REGIMES = {"basel2": "Basel II", "basel3": "Basel III"}
ASSET_CLASSES = {
    "corporate": "Corporate",
    "sme": "Small or medium enterprise",
    "sovereign": "Sovereign",
    "public_sector": "Regional government or public body",
    "bank": "Bank",
    "financial": "Large or unregulated financial",
    "hvcre": "High-volatility commercial real estate",
    "residential_mortgage": "Residential mortgage",
    "qrre": "Qualifying revolving retail, revolvers",
    "qrre_transactor": "Qualifying revolving retail, transactors",
    "other_retail": "Other retail",
}

#: Two facts of the rules that the defaults below do not show. CRE32.6 and CRE31.7; CRR 142(1)(4).
FOUNDATION_LGD = "Basel III's foundation LGD for senior unsecured loans is 40% for corporates, and 45% for financials."
LARGE_FINANCIAL = (
    "What is large differs by country: assets of 100 billion US dollars in Basel, and 70 billion euros in the EU."
)

REGIME = "basel3"
ASSET_CLASS = "corporate"
#: The loss given default, as a fraction of the exposure.
LGD = 0.45
#: The effective maturity, in years.
MATURITY = 2.5
#: A command gives amounts for one unit of exposure. A session in the app shows them for a million.
EAD = 1.0
SESSION_EAD = 1_000_000.0
#: A unit of capital too little costs this many times as much as a unit too much.
LOSS_RATIO = 2.0
#: The confidence level of margin of conservatism C.
MARGIN_QUANTILE = 0.75
#: The prior probability that the experts are off, which is the weight of the robust prior's wide component.
ROBUST_WEIGHT = 0.2
#: A portfolio with fewer defaults than this is a low-default portfolio.
LOW_DEFAULT_LIMIT = 20
#: The central tendency that raises the portfolio's best estimate to its long-run average, and never lowers it.
AT_LEAST_AVERAGE = "at-least-average"
#: The default prior of the asset correlation.
WEAK_RHO = "beta:1.5,6"
#: The persistence is estimated from -1 to 1, or from 0 to 1.
ANY_TAU, POSITIVE_TAU = "any", "positive"

#: An outside history's share of each pooled prior.
OUTSIDE_WEIGHT = 0.5
#: Nine times in ten, the bank's PD is within this factor of the outside history's.
OUTSIDE_FACTOR = 2.0
