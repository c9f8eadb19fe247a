"""Quicker stand-ins for two tools of the standard library, which a small bootstrap uses often."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from abc import ABC
    from functools import cached_property
else:
    import abc
    import functools

    class _Nominal(abc.ABCMeta):
        """Nothing is registered with these classes, so `isinstance` need not look it up."""

        __instancecheck__ = type.__instancecheck__
        __subclasscheck__ = type.__subclasscheck__

    class ABC(metaclass=_Nominal):
        __slots__ = ()

    class cached_property(functools.cached_property):
        """Python 3.11's takes a lock, and one for all instances: threads would queue for it."""

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            # `super()` comes here even if the value is known.
            known, name = instance.__dict__, self.attrname
            if name not in known:
                known[name] = self.func(instance)
            return known[name]


__all__ = ["ABC", "cached_property"]
