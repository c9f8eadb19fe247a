"""Ways to draw resamples. Each is a frozen value to pass as `scheme`."""

from bootjack.schemes._antithetic import Antithetic
from bootjack.schemes._balanced import Balanced
from bootjack.schemes._bayesian import Bayesian
from bootjack.schemes._blocks import CircularBlock, MovingBlock, Stationary
from bootjack.schemes._crossed import Crossed
from bootjack.schemes._hierarchical import Hierarchical
from bootjack.schemes._iid import IID
from bootjack.schemes._importance import Importance
from bootjack.schemes._m_out_of_n import MOutOfN
from bootjack.schemes._parametric import Parametric
from bootjack.schemes._poisson import Poisson
from bootjack.schemes._rao_wu import RaoWu
from bootjack.schemes._scheme import Scheme
from bootjack.schemes._sieve import Sieve
from bootjack.schemes._smoothed import Smoothed
from bootjack.schemes._symmetrized import Symmetrized

__all__ = [
    "IID",
    "Antithetic",
    "Balanced",
    "Bayesian",
    "CircularBlock",
    "Crossed",
    "Hierarchical",
    "Importance",
    "MOutOfN",
    "MovingBlock",
    "Parametric",
    "Poisson",
    "RaoWu",
    "Scheme",
    "Sieve",
    "Smoothed",
    "Stationary",
    "Symmetrized",
]
