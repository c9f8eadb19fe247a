from bootjack._base import Floats

def scale(
    table: Floats, smallest: float = 0
) -> tuple[Floats, Floats, Floats, Floats, bool, bool]: ...
