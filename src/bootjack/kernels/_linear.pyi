from bootjack._base._typing import Floats, Ints

def linear_variances(
    weights: Floats, gradients: Floats, features: Floats, sizes: Ints
) -> Floats: ...
