"""What is the PD, given the expert and the data?"""

import streamlit as st

from pdprior.engine.errors import MISFIT
from pdprior.engine.units import format_rate, round_significant
from pdprior.pages.analyst.model_choice import model_choice
from pdprior.pages.analyst.results import compute_estimate, require_estimate, shares_tab, tell_of_cycle, warn_of_fit
from pdprior.pages.analyst.view_choice import view_choice
from pdprior.pages.common import display, fields
from pdprior.pages.common.notation import Number
from pdprior.pages.common.slots import in_session
from pdprior.pages.common.state import complain, workspace
from pdprior.reports.figures import forecast_figures, result_figures, review_figures
from pdprior.reports.figures.cycle_figures import index_chart
from pdprior.reports.tables import result_tables, review_tables, share_tables
from pdprior.reports.tables.robust_tables import describe_robust_grade
from pdprior.sessions.analysis.comparisons import likely_data, observed_rate
from pdprior.sessions.analysis.sensitivity import sensitivity
from pdprior.sessions.analysis.shares import expert_share

#: The sample whose likely datasets are shown, in obligor-years: for a grade without data, and at most.
USUAL_SAMPLE = 500
LARGEST_SAMPLE = 10**9

ws = workspace("Posterior")
view_choice(ws, with_portfolio=False)
estimate = require_estimate(ws)
model_choice(ws, estimate.model.name, is_beside_one_grade=True)
compute_estimate(ws, estimate)


def fit_check() -> None:
    """Draw each year's observed rate against the model's band, with advice on reading it. It needs counts by year."""
    figure = forecast_figures.fit_check(estimate, ws.unit)
    if not figure:
        return
    years = len(estimate.history.obligors)
    if estimate.history.total_defaults < years / 2:
        advice = "So few defaults can hardly tell. Where no band shows, the model expects no default."
    else:
        advice = "If all the years hug the middle, or many fall outside, its correlation is wrong."
    st.caption(f"Does the model fit? {advice}")
    display.chart(figure, "Each year's observed rate against the model's band")


def main_figures() -> dict[str, str]:
    """The posterior's summaries, the prior's mean and any observed rate, formatted and by label."""
    rates = {
        "Posterior mean": posterior_pd.mean(),
        "Mode": posterior_pd.mode(),
        "SD": posterior_pd.std(),
        "Prior mean": estimate.prior.mean(),
    }
    observed = observed_rate(estimate)
    if observed is not None:
        rates["Observed rate (MLE)"] = observed
    return {label: format_rate(rate, ws.unit) for label, rate in rates.items()}


with st.spinner("Fitting the model…"):
    posterior_pd = estimate.posterior.pd
    display.answer(result_tables.pd_sentence(estimate, ws.unit))
    for sentence in describe_robust_grade(estimate, ws.unit):
        st.markdown(display.plain(sentence))
    if len(estimate.result.estimates) == 1:
        tell_of_cycle(estimate.result)
    warn_of_fit(ws, estimate.result, [estimate])
    is_misfit = any(notice.code == MISFIT for notice in estimate.fit_warnings)
    if is_misfit:
        fit_check()
    figures = main_figures()
    with st.container(horizontal=True, horizontal_alignment="distribute", vertical_alignment="bottom"):
        display.figures(figures)
        is_log = st.toggle("Log scale")
    display.chart(
        result_figures.prior_to_posterior(estimate, ws.unit, is_log), "Prior, likelihood and posterior of the PD"
    )


def estimates() -> None:
    """Draw the tables of the PD's estimates and regions and, if there are data, of other ways to estimate it."""
    display.table(result_tables.estimates_table(estimate))
    if estimate.history.total_obligors:
        display.table(review_tables.comparators_table(ws.session, estimate))
    with st.expander("More: the narrowest regions"):
        display.table(result_tables.regions_table("Regions", {"Posterior PD": posterior_pd}))


def other_choices() -> None:
    """Say how much of the estimate rests on the expert, and draw it with one choice changed at a time."""
    with display.progress("Doubling and halving the prior…") as progress:
        st.markdown(display.plain(share_tables.share_sentence(estimate, expert_share(estimate, progress), ws.unit)))
    if ws.session.outside and len(estimate.result.estimates) == 1:
        display.table(share_tables.who_said_what(estimate.result, [expert_share(estimate)]))
    with display.progress("Trying other choices…") as progress:
        variations = sensitivity(ws.session, estimate, ws.unit, progress)
    display.chart(review_figures.sensitivity(variations, ws.unit), "The estimate with one choice changed at a time")
    display.table(review_tables.sensitivity_table(variations, estimate.result))


def models() -> None:
    """Draw the models side by side, and what the fit says of the correlation, the persistence and the yearly factor."""
    if not is_misfit:
        # A misfit has this chart at the top of the page.
        fit_check()
    display.table(review_tables.models_table(estimate))
    index = estimate.model.cycle
    has_factor = estimate.model.fixed_rho != 0 and estimate.has_data and estimate.last_year is not None
    display.charts(
        {
            "Prior and posterior of the asset correlation": result_figures.parameter(estimate, "rho"),
            "Prior and posterior of the persistence": result_figures.parameter(estimate, "tau"),
            "Joint posterior of PD and correlation": review_figures.joint(estimate, ws.unit),
            "The estimated factor by year": review_figures.factor(estimate) if has_factor else None,
            "The index of the cycle": index_chart(index, estimate.result.years) if index else None,
        }
    )
    if has_factor:
        display.table(review_tables.factor_table(estimate))
    if estimate.posterior.rho or estimate.posterior.tau:
        display.table(review_tables.correlations_table(estimate))
    else:
        st.caption("To see their posteriors, choose an estimated asset correlation or the autocorrelated model.")


def likely_datasets() -> None:
    """Draw the counts of defaults that the prior expects in a sample, and the posterior that each would give."""
    sample = in_session(f"sample {ws.grade.id}", min(estimate.history.total_obligors, LARGEST_SAMPLE) or USUAL_SAMPLE)
    truth = in_session(f"true pd {ws.grade.id}", round_significant(estimate.prior.median(), 2))

    def set_truth(pd: float) -> bool:
        if not 0 <= pd <= 1:
            return complain("A PD lies between 0% and 100%.")
        return truth.set(pd)

    with st.container(horizontal=True):
        fields.number(
            "Obligor-years in the sample", *sample.bound, Number(least=1, most=LARGEST_SAMPLE, is_whole=True), width=220
        )
        fields.rate("A true PD, for the likelihood", truth.name, truth.value, set_truth, optional=False, width=220)
    likely = likely_data(estimate.prior, sample.value, estimate.result.fit.robust_weight)
    st.markdown(
        f"Before any data, and with independent defaults, the prior gives "
        f"{format_rate(likely.coverage)} to between {likely.low:,} and {likely.high:,} defaults."
    )
    display.charts(
        {
            "The chance of each count": review_figures.likely_counts(likely),
            "The posterior for each likely count": review_figures.likely_posteriors(likely, ws.unit),
            "The posterior mean against the MLE": review_figures.mean_against_mle(likely, ws.unit),
            "Likelihood and expected likelihood": review_figures.likelihoods(likely, truth.value, ws.unit),
        }
    )
    display.table(review_tables.likely_table(likely))


display.tabs(
    "posterior",
    {
        "Figures": estimates,
        shares_tab(ws.session): other_choices,
        "Models and the cycle": models,
        "All likely datasets": likely_datasets,
    },
)
