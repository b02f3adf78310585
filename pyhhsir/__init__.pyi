from . import paper as paper
from .accessor import ResultAccessor as ResultAccessor
from .analysis.comparison import compare as compare
from .analysis.theory.attack_rates import (
    household_transmission_rate_for as household_transmission_rate_for,
)
from .analysis.theory.attack_rates import secondary_attack_rate as secondary_attack_rate
from .analysis.theory.branching import generating_function as generating_function
from .analysis.theory.branching import offspring_matrix as offspring_matrix
from .analysis.theory.branching import outbreak_probability as outbreak_probability
from .analysis.theory.final_sizes import final_size as final_size
from .analysis.theory.targets import transmission_rate_for as transmission_rate_for
from .analysis.theory.threshold import growth_rate as growth_rate
from .analysis.theory.threshold import (
    household_reproduction_number as household_reproduction_number,
)
from .analysis.theory.threshold import r0 as r0
from .analysis.validation import Crosscheck as Crosscheck
from .analysis.validation import crosscheck as crosscheck
from .data.households import read_households as read_households
from .data.matrix import read_contact_matrix as read_contact_matrix
from .data.observations import read_observations as read_observations
from .data.places.building import build_population as build_population
from .data.places.countries import country_population as country_population
from .data.polymod import polymod_activity as polymod_activity
from .data.population import read_parameter as read_parameter
from .data.population import read_population as read_population
from .data.survey import survey_activity as survey_activity
from .errors import AccuracyWarning as AccuracyWarning
from .errors import DataWarning as DataWarning
from .errors import InputError as InputError
from .errors import JuliaUnavailableError as JuliaUnavailableError
from .errors import SolverError as SolverError
from .inference import Fit as Fit
from .inference import fit as fit
from .inference.forecasts.hubs import forecast_quantiles as forecast_quantiles
from .inference.households import HouseholdFit as HouseholdFit
from .inference.households import fit_households as fit_households
from .inference.outcome import load_fit as load_fit
from .inference.posterior import Posterior as Posterior
from .inference.posterior import load_posterior as load_posterior
from .inference.sampling import infer as infer
from .inference.scoring import log_likelihood as log_likelihood
from .model.changes import Change as Change
from .model.model import Model as Model
from .model.presets import paper_model as paper_model
from .paper.reproduction import reproduce as reproduce
from .plots.calibration import plot_fit as plot_fit
from .plots.comparison import plot_comparison as plot_comparison
from .plots.contacts import plot_contacts as plot_contacts
from .plots.forecast import plot_forecast as plot_forecast
from .plots.household_study import plot_household_fit as plot_household_fit
from .plots.population import plot_population as plot_population
from .plots.validation import plot_crosscheck as plot_crosscheck
from .scenarios.files import load_scenario as load_scenario
from .scenarios.files import load_settings as load_settings
from .scenarios.files import save_scenario as save_scenario
from .simulation.simulate import rerun as rerun
from .simulation.simulate import simulate as simulate
from .storage.results import load_result as load_result
from .storage.results import save_result as save_result
from .storage.store import simulate_to_zarr as simulate_to_zarr
from .version import __version__ as __version__
