from bootjack._base._typing import Floats, Ints

def pair_means(
    matrix: Floats, codes: Ints, weights: Floats, square: float, linear: float
) -> Floats: ...
