from bootjack._base import Floats, Ints

def linear_variances(
    weights: Floats, gradients: Floats, features: Floats, sizes: Ints
) -> Floats: ...
