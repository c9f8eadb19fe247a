"""Small classic data sets of the bootstrap literature. Every call returns fresh arrays."""

from bootjack.datasets._classics import (
    aircondit,
    aml,
    apistrat,
    beer,
    cars,
    city,
    law,
    lynx,
    mouse,
    patch,
)

__all__ = ["aircondit", "aml", "apistrat", "beer", "cars", "city", "law", "lynx", "mouse", "patch"]
