from .errors import BudgetError as BudgetError
from .errors import ConvergenceError as ConvergenceError
from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .errors import NetflowError as NetflowError
from .errors import NoAnswerError as NoAnswerError
from .errors import UnstableError as UnstableError
from .formats.loading import load as load
from .network.analysis import Analysis as Analysis
from .network.analysis import analyze as analyze
from .network.analysis import explain as explain
from .network.elements import Channel as Channel
from .network.elements import Flow as Flow
from .network.elements import Link as Link
from .network.elements import Node as Node
from .network.elements import Permits as Permits
from .network.elements import Route as Route
from .network.scenario import Scenario as Scenario

__version__: str
