"""The rolling one-year-ahead backtest on S&P's counts for 1981 to 2000.   python benchmarks/backtest.py"""

from common import pdprior, sp_histories

from pdprior.engine.model import MODEL_NAMES, NEAR_BASEL
from pdprior.engine.priors.beta import Beta
from pdprior.engine.review.backtests import tested_years, year_ahead

# One vague prior for every grade, so that no hindsight enters. It is no expert's, so it needs no wide component.
PRIOR = Beta(0.5, 5)

print("| Grade | " + " | ".join(name.capitalize() for name in MODEL_NAMES) + " |\n|---|---|---|---|")
for grade, history in sp_histories().items():
    cells = []
    for name in MODEL_NAMES:
        before = {
            i: pdprior.posterior(PRIOR, history.before(history.years[i]), name, NEAR_BASEL, robust_weight=0)._fit
            for i in tested_years(history)
        }
        years = [year_ahead(posterior, history, index) for index, posterior in before.items()]
        cells.append(f"{sum(y.is_covered for y in years)} of {len(years)}; {sum(y.log_score for y in years):.1f}")
    print(f"| {grade} | {' | '.join(cells)} |", flush=True)
