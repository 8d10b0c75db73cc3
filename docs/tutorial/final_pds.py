"""The tutorial's job in Python. It writes session.json and report.html into the current folder."""

from pathlib import Path

import pdprior

HERE = Path(__file__).parent

priors = {
    "A": pdprior.maxent_prior({0: 0.0001, 0.25: 0.0006, 0.5: 0.001, 0.75: 0.0017, 0.99: 0.005, 1: 0.01}),
    "B": None,  # derived from its neighbours
    "C": pdprior.maxent_prior({0: 0.001, 0.25: 0.007, 0.5: 0.01, 0.75: 0.015, 0.99: 0.035, 1: 0.06}),
    "D": None,
    "E": pdprior.maxent_prior({0: 0.02, 0.25: 0.07, 0.5: 0.1, 0.75: 0.14, 0.99: 0.26, 1: 0.4}),
}
histories = pdprior.read_history(HERE / "simulated_defaults.csv")
result = pdprior.calibrate(
    priors,
    histories,
    external=HERE / "simulated_agency.csv",
    external_name="Simulated agency",
    external_reason="Firms of the same size, and the same definition of default",
    mapping=HERE / "mapping.csv",
    scale=HERE / "simulated_scale.csv",
    add_on="A=10%:Early defaults may be incomplete",
    currency="EUR",
)
print(result)

result.save("session.json", signed_by="Head of credit risk")
pdprior.load_session("session.json").result.report("report.html")

review = pdprior.review("session.json", HERE / "simulated_2026.csv", decision="keep", decision_reason="No test fails")
print(review.verdict)
print(review.master_scale())
