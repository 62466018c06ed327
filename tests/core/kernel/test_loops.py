"""The C loops against their NumPy twins, bit for bit, and what they refuse at their edge."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmrisk.core.kernel import twin
from dmrisk.core.kernel.data import Linear, Losses, Steps, Table

native = pytest.importorskip("dmrisk.core.kernel.native")

ODD_VALUES = np.array([np.nan, -np.nan, np.inf, -np.inf, 0.0, -0.0, 0.5, 1.0, 5e-324, 1e300, -1e300, 2.0**52, 2.0**63])
seeds, dims = st.integers(0, 2**32), st.integers(0, 9)
sizes = st.sampled_from([0, 1, 2, 3, 7, 127, 128, 129, 255, 256, 257, 1000])
shares = st.sampled_from([0.0, 0.01, 0.5])
often = settings(max_examples=200)


def numbers(rng, shape, odd=0.0):
    """Half are probabilities, half are spread widely, and then the share `odd` is replaced."""
    values = np.where(rng.random(shape) < 0.5, rng.random(shape), 3 * rng.standard_normal(shape))
    return np.where(rng.random(shape) < odd, rng.choice(ODD_VALUES, shape), values)


def table_of(rng, functions, odd):
    cells = int(rng.choice([1, 2, 5, 64, 1027]))
    lines = numbers(rng, (functions, 2 * cells), odd).view(complex)
    return Table(lines, cells / 10, float(cells / 2 + rng.choice([0, 0.5])), bool(rng.integers(2)))


def steps_of(rng, dim, size, odd):
    def sometimes(step):
        return step if rng.integers(2) else None

    rows, groups = rng.integers(0, 4, dim), rng.integers(0, 3, dim)
    linear = sometimes(Linear(rows, numbers(rng, dim, odd), numbers(rng, (3, size), odd), groups))
    inputs, factors = numbers(rng, (4 if linear else dim, size), odd), sometimes(numbers(rng, size, odd))
    return Steps(inputs, linear, factors, sometimes(table_of(rng, 1, odd)), float(rng.choice([1, -1])))


def losses_of(rng, dim, odd):
    low = np.where(rng.random(dim) < 0.7, -np.inf, -rng.random(dim))
    high = np.where(rng.random(dim) < 0.7, np.inf, rng.random(dim))
    return Losses(table_of(rng, 3, odd), rng.integers(0, 3, dim), low, high)


def assert_twins(call, *outputs):
    """`call(kernel, *outputs)` leaves the same in copies of the outputs, and returns the same."""
    own, other = ([array.copy() for array in outputs] for _ in range(2))
    assert call(native, *own) == call(twin, *other)
    for found, expected in zip(own, other, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def room(dim, size):
    return np.zeros((dim, size)), np.zeros(dim * size, dtype=np.intp)


@often
@given(seeds, dims, sizes, st.integers(0, 2**30) | st.integers(0, 300), shares, st.booleans())
def test_sobol_points(seed, dim, size, start, odd, tabulated):
    rng, start = np.random.default_rng(seed), min(start, 2**30 - size)
    words, table = rng.integers(0, 2**31, (dim, 31), dtype=np.int32), table_of(rng, 1, odd) if tabulated else None
    assert_twins(lambda kernel, *outputs: kernel.fill_sobol(words, start, table, *outputs), *room(dim, size))


@often
@given(seeds, dims, sizes, shares)
def test_scores(seed, dim, size, odd):
    steps = steps_of(np.random.default_rng(seed), dim, size, odd)
    assert_twins(lambda kernel, *outputs: kernel.fill_scores(steps, *outputs), *room(dim, size))


def compare_losses(seed, dim, size, odd, controls, keep):
    rng = np.random.default_rng(seed)
    steps, losses = steps_of(rng, dim, size, odd), losses_of(rng, dim, odd)
    thresholds = numbers(rng, (controls, dim), 0.3)

    def call(kernel, sums, out, hard):
        return kernel.add_losses(steps, losses, thresholds, sums, out if keep else None, hard)

    assert_twins(call, numbers(rng, (1 + controls, size)), *room(dim, size))


@often
@given(seeds, dims, sizes, shares, st.integers(0, 3), st.booleans())
def test_losses(seed, dim, size, odd, controls, keep):
    compare_losses(seed, dim, size, odd, controls, keep)


@pytest.mark.parametrize(("dim", "size"), [(300, 1001), (2, 2**17 + 1), (40, 1)])
def test_losses_in_several_of_the_twins_blocks(dim, size):
    for seed in range(4):
        compare_losses(seed, dim, size, 1e-4, 2, True)


@often
@given(seeds, st.integers(1, 70), sizes, shares, st.booleans())
def test_histograms(seed, cells, size, odd, weighted):
    rng = np.random.default_rng(seed)
    nodes, values = np.sort(numbers(rng, cells).round(1)), numbers(rng, size, odd)
    values[::3] = rng.choice(nodes, values[::3].size)
    weights = numbers(rng, size, odd) if weighted else None
    assert_twins(lambda kernel, out: kernel.add_to_histogram(nodes, values, weights, out), numbers(rng, (3, cells)))


def valid_calls():
    rng, (out, hard) = np.random.default_rng(0), room(3, 4)
    linear = Linear(np.array([0, 1, 4]), np.ones(3), np.ones((2, 4)), np.array([0, 1, 1]))
    steps = Steps(numbers(rng, (5, 4)), linear, np.ones(4), Table(np.ones((1, 6), complex), 1.0, 3.0), 1.0)
    losses = Losses(Table(np.ones((2, 6), complex), 1.0, 3.0), np.array([0, 1, 1]), -np.ones(3), np.ones(3))
    return {
        "fill_sobol": (np.ones((3, 31), np.int32), 5, steps.table, out, hard),
        "fill_scores": (steps, out, hard),
        "add_losses": (steps, losses, np.ones((2, 3)), np.zeros((3, 4)), out, hard),
        "add_to_histogram": (np.arange(5.0), np.ones(4), np.ones(4), np.zeros((3, 5))),
    }


def spoiled(value):
    """Every way to spoil one array in a nest of tuples, or one of the tuples."""
    if isinstance(value, tuple):
        yield from (value[:-1], list(value))
        for k, item in enumerate(value):
            yield from ((*value[:k], bad, *value[k + 1 :]) for bad in spoiled(item))
    elif isinstance(value, np.ndarray):
        unaligned = np.zeros(value.nbytes + 1, np.uint8)[1:].view(value.dtype).reshape(value.shape)
        yield from (value[..., :0].copy(), value[:1].copy()[:-1], value[None], value[..., ::-1], value.tolist())
        yield from (value.real.astype(np.float32), value.astype(value.dtype.newbyteorder()), unaligned)


@pytest.mark.parametrize("name", valid_calls())
def test_arrays_of_a_wrong_type_shape_or_layout_are_refused(name):
    loop, arguments = getattr(native, name), valid_calls()[name]
    loop(*arguments)
    for bad in spoiled(arguments):
        no_points = name == "fill_sobol" and np.shape(bad[3]) == (3, 0)  # which is a valid request
        if isinstance(bad, tuple) and not no_points:
            with pytest.raises((TypeError, ValueError)):
                loop(*bad)


@pytest.mark.parametrize("wrong", [-1, 5, 2**62])
def test_indices_out_of_range_are_refused(wrong):
    (steps, losses, *rest), index = valid_calls()["add_losses"], np.array([0, wrong, 0])
    for bad in (
        (steps._replace(linear=steps.linear._replace(rows=index)), losses),
        (steps._replace(linear=steps.linear._replace(groups=index)), losses),
        (steps, losses._replace(rows=index)),
    ):
        with pytest.raises(ValueError, match="out of range"):
            native.add_losses(*bad, *rest)


@pytest.mark.parametrize("start", [-1, 2**30 - 3, 2**62])
def test_points_outside_the_sequence_are_refused(start):
    words, _, *rest = valid_calls()["fill_sobol"]
    with pytest.raises(ValueError, match="outside the sequence"):
        native.fill_sobol(words, start, *rest)


def test_an_output_must_be_writable_long_enough_and_apart_from_the_inputs():
    steps, out, hard = valid_calls()["fill_scores"]
    with pytest.raises(ValueError, match="shares its memory"):
        native.fill_scores(steps, steps.inputs[2:], hard)
    with pytest.raises(ValueError, match="hard is too short"):
        native.fill_scores(steps, out, hard[1:])
    out.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        native.fill_scores(steps, out, hard)
