from bootjack._base import Floats, Ints, Weights

def read_curves(
    weights: Weights,
    cells: Ints,
    times: Floats,
    proportional: bool,
    reading: str,
    points: Floats,
    places: Ints,
) -> Floats: ...
