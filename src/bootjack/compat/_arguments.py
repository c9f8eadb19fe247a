"""scipy's rules for arguments: what it accepts, and the type of each error that it raises."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bootjack._base import Array, caution, report
from bootjack._inputs import check_array, check_choice
from bootjack.estimators._combinators import as_statistic
from bootjack.estimators._statistic import Statistic
from bootjack.kernels._stream import draw_key


class Unstated(int):
    """scipy's default of False, which can be told from a False that the user wrote."""

    def __repr__(self) -> str:
        return "False"


UNSTATED: Any = Unstated()


def converted(name: str, value: Any, kind: Callable[[Any], Any]) -> Any:
    """Return `kind(value)`, or an error of scipy's type that also names the argument."""
    try:
        return kind(value)
    except (TypeError, ValueError, OverflowError) as error:
        same = TypeError if isinstance(error, TypeError) else ValueError
        raise same(f"`{name}` must be one finite number, got {value!r}.") from None


def whole_number(name: str, value: Any, least: int | None = None) -> int:
    """A float passes if it is whole, as 1e4 is."""
    number: int = converted(name, value, int)
    if number != value or (least is not None and number < least):
        allowed = "an integer" if least is None else f"an integer of at least {least}"
        raise ValueError(f"`{name}` must be {allowed}, got {value!r}.")
    return number


def flag(name: str, value: Any) -> bool:
    if getattr(value, "size", 1) != 1 or value not in (True, False):
        raise ValueError(f"`{name}` must be True or False, got {value!r}.")
    return bool(value)


def word(name: str, value: Any, choices: Sequence[str]) -> str:
    return check_choice(name, value.lower() if isinstance(value, str) else value, choices)


def takes_axis(statistic: Callable[..., Any]) -> bool:
    try:
        return "axis" in inspect.signature(statistic).parameters
    except ValueError:
        return False


def read_statistic(given: Any, vectorized: bool | None) -> Statistic:
    """Return one of ours. A function in a list is vectorized by scipy's rule."""
    if isinstance(given, Mapping):
        given = {key: read_statistic(each, vectorized) for key, each in given.items()}
    elif type(given) in (list, tuple):
        given = [read_statistic(each, vectorized) for each in given]
    elif callable(given) and vectorized is None:
        vectorized = takes_axis(given)
    return as_statistic(given, bool(vectorized))


def read_samples(data: Any, axis: int, paired: bool) -> list[Array]:
    """Return the samples with their observations last, and their other axes broadcast."""
    if not hasattr(data, "__len__"):
        kind = ValueError if hasattr(data, "__iter__") else TypeError
        raise kind(f"`data` must be a sequence of samples, got {type(data).__name__}.")
    if not (samples := list(data)):
        raise ValueError("`data` must hold at least one sample, got none.")
    if any(isinstance(each, np.ma.MaskedArray) and each.mask.any() for each in samples):
        text = (
            "Masked values are used like any others, as scipy.stats.bootstrap uses them. To leave "
            "them out, call bootjack.bootstrap with nan_policy='omit'."
        )
        report([caution("masked_values", text)])
    arrays = [check_array("`data`", sample) for sample in samples]
    ndim = max(array.ndim for array in arrays)
    if not -ndim <= axis < ndim:
        hint = "" if ndim else " For one sample x, pass data=(x,)."
        raise np.exceptions.AxisError(
            f"`axis` is out of bounds for samples of {ndim} dimension(s), got {axis}.{hint}"
        )
    order = [i for i in range(ndim) if i != axis % ndim] + [axis % ndim]
    moved = [array[(np.newaxis,) * (ndim - array.ndim)].transpose(order) for array in arrays]
    if len(shapes := {array.shape[:-1] for array in moved}) > 1:
        try:
            shape = np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(
                "The samples must broadcast to one shape except along `axis`, got shapes "
                f"{', '.join(str(array.shape) for array in arrays)}."
            ) from None
        moved = [np.broadcast_to(array, (*shape, array.shape[-1])) for array in moved]
    sizes = [array.shape[-1] for array in moved]
    if min(sizes) < 2:
        raise ValueError(f"Each sample needs two or more observations along `axis`, got {sizes}.")
    if paired and len(set(sizes)) > 1:
        raise ValueError(f"Paired samples must have the same length along `axis`, got {sizes}.")
    return moved


def read_earlier(result: Any) -> Array | None:
    if result is None:
        return None
    if not hasattr(result, "bootstrap_distribution"):
        raise ValueError(
            "`bootstrap_result` must have the attribute `bootstrap_distribution`, got "
            f"{type(result).__name__}."
        )
    return np.asarray(result.bootstrap_distribution)


def read_key(rng: Any, random_state: Any) -> tuple[int, int]:
    if rng is not None and random_state is not None:
        raise TypeError("Pass `rng` or its older name `random_state`, got both.")
    source = random_state if rng is None else rng
    if rng is None and isinstance(source, int | np.integer):
        source = np.random.RandomState(source)
    # With neither, scipy draws from numpy's global state, so that np.random.seed repeats a run.
    if source is None or source is np.random or isinstance(source, np.random.RandomState):
        low, high = (source or np.random).randint(2**64, size=2, dtype=np.uint64).tolist()
        return low, high
    if rng is None and not isinstance(source, np.random.Generator):
        raise ValueError(
            f"`random_state` must be an integer, a RandomState or a Generator, got {source!r}."
        )
    return draw_key(source)
