"""Fit two real outbreaks, and draw docs/forecasts.png: python -m docs.make_forecasts"""

from pathlib import Path

import numpy as np
from scipy.special import logsumexp

import pyhhsir as hh
from benchmarks.outbreaks import CONSETT, COUNTING, IN_BED, MEASLES, SCHOOL
from pyhhsir.plots.style import new_figure, save_figure

RATES = ["transmission_rate", "recovery_rate"]
# Day 0 is the day before the first count, so that one first case can have become three.
SIR = SCHOOL.replace(start_date="1978-01-21")
SEIR = SIR.replace(latent_rate=1.0)
OF_SCHOOL = {"observed": "prevalence"}
OF_CONSETT = {"observed": "incidence", "likelihood": "negative-binomial", "dispersion": 10}
MEASLES_PRIORS = {"transmission_rate": "uniform(0.3, 1)", "reporting": "uniform(0.01, 0.6)"}


def whole_outbreak(title, model, data, names, options, priors=None):
    print(f"\n## {title}\n{hh.fit(model, data, names, **options)}")
    posterior = hh.infer(model, data, names, priors=priors, seed=1, draws=400, **options)
    counted = {n: v for n, v in posterior.estimates["estimate"].items() if n == "reporting"}
    print(f"{posterior}\nR0 {hh.r0(posterior.model):.2f}", flush=True)
    print_likelihood("At the medians", posterior.model, data, options | counted)


def print_likelihood(title, model, data, options):
    logs = [hh.log_likelihood(model, data, particles=20_000, seed=n, **options) for n in range(5)]
    print(f"{title}: log-likelihood {logsumexp(logs) - np.log(5):.1f}, sd {np.std(logs):.2f}")


def draw():
    figure = new_figure(7.5, 6.6)
    upper, lower = figure.subplots(2)
    priors = {"recovery_rate": "gamma(mean=0.5, sd=0.1)"}
    early = hh.infer(SIR, IN_BED[:4], RATES, priors=priors, seed=1, draws=300, **OF_SCHOOL)
    hh.plot_forecast(early.forecast(10), IN_BED, ax=upper)
    upper.set_title("Influenza at a boarding school, from 4 days of data", loc="left")
    names = list(MEASLES_PRIORS)
    early = hh.infer(
        CONSETT, MEASLES[:16], names, priors=MEASLES_PRIORS, seed=1, draws=300, **OF_CONSETT
    )
    hh.plot_forecast(early.forecast(140), MEASLES[:36], ax=lower)
    lower.set_title("Measles in Consett, from 16 weeks of data", loc="left")
    save_figure(figure, Path(__file__).with_name("forecasts.png"), dpi=110)


def tabulate():
    names = list(MEASLES_PRIORS)
    whole_outbreak("The school", SIR, IN_BED, RATES, OF_SCHOOL)
    whole_outbreak("The school, with latency", SEIR, IN_BED, [*RATES, "latent_rate"], OF_SCHOOL)
    whole_outbreak("Consett", CONSETT, MEASLES, names, OF_CONSETT, MEASLES_PRIORS)
    print_likelihood("At the course's values", CONSETT, MEASLES, OF_CONSETT | COUNTING)


if __name__ == "__main__":
    draw()
    tabulate()
