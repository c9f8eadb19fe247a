"""The table of rules is whole: it names real methods, and every scheme and family has its row."""

import pytest

import bootjack
from bootjack.engine.run._inference import Traits
from bootjack.engine.run._rules import _OF_METHODS, RULES
from bootjack.intervals._catalogue import METHODS
from bootjack.schemes import Scheme


def descendants(base):
    for kind in base.__subclasses__():
        yield kind
        yield from descendants(kind)


def test_rules_name_only_real_methods():
    refusals = [*_OF_METHODS, *(rule for rules in RULES.values() for rule in rules.refusals)]
    named = {method for rule in refusals for method in rule.methods}
    named |= {rules.default for rules in RULES.values() if isinstance(rules.default, str)}
    assert named == METHODS.keys()


@pytest.mark.parametrize(("base", "attribute"), [(Scheme, "_rules"), (Traits, "rules")])
def test_every_scheme_and_family_has_its_rules(base, attribute):
    for name in bootjack.__all__:
        getattr(bootjack, name)
    keys = {getattr(kind, attribute) for kind in descendants(base)}
    assert len(keys) > 3
    assert keys <= RULES.keys()
