from .clearing import Result as Result
from .clearing import clear as clear
from .clearing import dispatch as dispatch
from .clearing import evaluate as evaluate
from .errors import InputError as InputError
from .errors import NoAnswerError as NoAnswerError
from .inputs import build_study as build_study
from .inputs import from_pandapower as from_pandapower
from .inputs import from_pypsa as from_pypsa
from .inputs import read_result as read_result
from .inputs import read_study as read_study
from .inputs import vary_study as vary_study
from .models import Study as Study
from .models.constraints import add_constraints as add_constraints
from .reports import write_report as write_report
from .reports.write.export import export_milp as export_milp
from .studies import assess_awards as assess_awards
from .studies import calibrate_errors as calibrate_errors
from .studies import compare_designs as compare_designs
from .studies import compare_methods as compare_methods
from .studies import compare_results as compare_results
from .studies import explain as explain
from .studies import forecast_errors as forecast_errors
from .studies import run_horizon as run_horizon
from .studies import study_of_hour as study_of_hour
from .studies import trace_frontier as trace_frontier

__version__: str
