"""`frozen` against the standard library's frozen dataclasses."""

import pickle
from dataclasses import FrozenInstanceError, astuple, dataclass, field, replace
from functools import cached_property

import pytest

from dmrisk.core.frozen import frozen


def _classes(decorate):
    @decorate()
    class Base:
        a: int
        b: tuple = field(default_factory=tuple)
        note: str = field(default="", compare=False, repr=False)

        @cached_property
        def twice(self):
            return 2 * self.a

    @decorate(kw_only=True)
    class Child(Base):
        c: int

    return Base, Child


OURS, THEIRS = _classes(frozen), _classes(lambda **options: dataclass(frozen=True, **options))


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("args", [(), (1,), (1, (2,)), (1, (2,), "x"), (1, (2,), "x", 4)])
@pytest.mark.parametrize("keywords", [{}, {"a": 5}, {"c": 6}, {"b": (7,), "c": 6}, {"a": 5, "c": 6}, {"d": 8}])
def test_it_takes_and_refuses_the_same_arguments(which, args, keywords):
    def outcome(kind):
        try:
            made = kind(*args, **keywords)
        except TypeError:
            return None
        return astuple(made), repr(made), hash(made), made == replace(made, note="y"), made == replace(made, a=0)

    assert outcome(OURS[which]) == outcome(THEIRS[which])


def test_attributes_are_in_the_order_of_the_fields():
    assert list(vars(OURS[1](c=3, note="x", a=1))) == list(vars(THEIRS[1](c=3, note="x", a=1)))


def test_an_object_cannot_change_but_may_cache():
    made = OURS[0](1)
    with pytest.raises(FrozenInstanceError):
        made.a = 2
    with pytest.raises(FrozenInstanceError):
        del made.a
    assert made.twice == 2 and made == OURS[0](1) != OURS[1](1, c=0)


@frozen(eq=False)
class _Checked:
    size: int

    def __post_init__(self):
        if self.size < 0:
            raise ValueError(self.size)

    def __repr__(self):
        return "own"


def test_a_class_keeps_its_own_methods_and_can_be_pickled():
    made = _Checked(1)
    copy = pickle.loads(pickle.dumps(made))
    assert copy.size == 1 and copy != made and repr(copy) == "own"
    with pytest.raises(ValueError):
        _Checked(-1)
