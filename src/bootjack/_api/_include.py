"""Where the C interface's header lies."""

from pathlib import Path


def get_include() -> str:
    """Return the directory of ``bootjack.h``, for an extension's include path.

    Returns
    -------
    str

    Examples
    --------
    >>> import os
    >>> import bootjack
    >>> os.listdir(bootjack.get_include())
    ['bootjack.h']
    """
    return str(Path(__file__).resolve().parents[1] / "include")
