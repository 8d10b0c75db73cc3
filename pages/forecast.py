"""What will the coming years bring?"""

from pdprior.pages.analyst.grade_forecast import grade_forecast
from pdprior.pages.analyst.portfolio_forecast import portfolio_forecast
from pdprior.pages.analyst.view_choice import view_choice
from pdprior.pages.common.state import workspace

ws = workspace("Forecast")
view_choice(ws)
if ws.shows_portfolio:
    portfolio_forecast(ws)
else:
    grade_forecast(ws)
