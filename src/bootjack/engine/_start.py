"""Start the kind of run that a scheme needs."""

from bootjack.engine.execution._driver import Execution
from bootjack.engine.m_out_of_n._run import start_m_out_of_n
from bootjack.engine.plan._problem import Problem
from bootjack.engine.plan._sampling import Sampling
from bootjack.engine.run._by_design import ByDesign, ByLevels
from bootjack.engine.run._run import Run, simulate
from bootjack.engine.time_series._run import start_series
from bootjack.schemes._blocks import BlockScheme
from bootjack.schemes._design_scheme import DesignScheme, Multilevel
from bootjack.schemes._m_out_of_n import MOutOfN
from bootjack.schemes._sieve import Sieve


def start(problem: Problem, sampling: Sampling, execution: Execution) -> Run:
    """Run any scheme; some first have their settings chosen from the data."""
    if isinstance(sampling.scheme, BlockScheme | Sieve):
        return start_series(problem, sampling, execution)
    if isinstance(sampling.scheme, MOutOfN):
        return start_m_out_of_n(problem, sampling, sampling.scheme, execution)
    if isinstance(sampling.scheme, DesignScheme):
        family = (
            ByLevels(sampling.scheme) if isinstance(sampling.scheme, Multilevel) else ByDesign()
        )
        return simulate(problem, sampling, execution, family)
    return simulate(problem, sampling, execution)
