"""What a fit returns."""

import dataclasses

import pandas as pd

from pyhhsir.model.model import Model


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """The outcome of `fit`. `plot_fit` draws it.

    Attributes:
        model: The model with the estimates in place.
        estimates: `estimate`, `lower_95` and `upper_95`, by parameter.
        correlation: The correlation of the estimates.
        predictions: The data, with the `expected` count and the range that 95% of counts fall in.
        observed: "incidence" or "prevalence".
        meaning: What each count was taken to be.
        likelihood: "poisson" or "negative-binomial".
        log_likelihood: Its greatest value.
        reporting: The fraction of cases that the data count, estimated or given.
        notes: Reasons for caution.
    """

    model: Model
    estimates: pd.DataFrame
    correlation: pd.DataFrame
    predictions: pd.DataFrame
    observed: str
    meaning: str
    likelihood: str
    log_likelihood: float
    reporting: float
    notes: tuple[str, ...]

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Of two fits to the same data, the lower is better."""
        return 2 * len(self.estimates) - 2 * self.log_likelihood

    def __repr__(self) -> str:
        return "\n".join(
            [
                f"Fit to {self.predictions['count'].count()} counts, each the {self.meaning}",
                f"{self.likelihood} log-likelihood {self.log_likelihood:.2f}, AIC {self.aic:.2f}",
                self.estimates.rename_axis(None).to_string(float_format="{:.4g}".format),
                *(f"Note: {note}" for note in self.notes),
            ]
        )
