from bootjack._base import Floats, Ints

def pair_means(
    matrix: Floats, codes: Ints, weights: Floats, square: float, linear: float
) -> Floats: ...
