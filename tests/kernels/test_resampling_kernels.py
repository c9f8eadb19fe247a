"""The kernels that resample with replacement: their distributions, their bits and their checks."""

import itertools
import json
import math
import os
import pickle
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from distributions import assert_counts_fit, assert_same_distribution
from numpy.testing import assert_allclose, assert_array_equal
from plain_draws import HALF, Replicate, address_of, digits, feature_sum

from bootjack.kernels._resampling import BLOCK, Cells, floor, weighted_sums
from bootjack.kernels._stream import Stream

STREAM = Stream(0x0123456789ABCDEF, 0xFEDCBA9876543210, 1, 2, 3)
RECORDED = json.loads((Path(__file__).parents[1] / "data" / "resamples.json").read_text())

# Each cell is (rows, mass, rest, draws).
TINY = {
    "one cell": [(4, 4, 4, 4)],
    "one draw": [(5, 5, 5, 1)],
    "three draws": [(3, 3, 3, 3)],
    "six draws": [(3, 3, 3, 6)],
    "three cells": [(2, 2, 5, 5), (1, 1, 3, 0), (2, 2, 2, 0)],
    "only ties": [(1, 5, 8, 7), (1, 1, 3, 0), (1, 2, 2, 0)],
    "ties and rows": [(1, 4, 7, 6), (3, 3, 3, 0)],
    "strata": [(2, 2, 2, 3), (1, 1, 1, 2), (2, 2, 2, 0), (3, 3, 3, 2)],
    "split strata": [(2, 2, 5, 3), (1, 3, 3, 0), (2, 2, 4, 3), (2, 2, 2, 0)],
}
# Nearly one word in 500 is rejected at this size.
REJECTING = max(range(2, BLOCK + 1), key=lambda rows: HALF % rows**2)
WHOLE = {
    "two rows": [(2, 2, 2, 131)],
    "rejections": [(REJECTING, REJECTING, REJECTING, 2001)],
    "full block": [(BLOCK, BLOCK, BLOCK, 256)],
    "larger strata": [(20, 20, 20, 21), (1, 9, 9, 9), (300, 300, 300, 302), (7, 7, 7, 7)],
}
SPLIT = {
    "blocks": [
        (REJECTING, REJECTING, REJECTING + 2100, 4001),
        (2048, 2048, 2100, 0),
        (52, 52, 52, 0),
    ],
    "heavy ties": [(1, 900, 1000, 1000), (1, 40, 100, 0), (60, 60, 60, 0)],
}
LAYOUTS = TINY | WHOLE | SPLIT
SUMS = [
    *(f"powers {order}" for order in range(1, 9)),
    "products",
    "table 4",
    "table 8",
    "table 16",
    "table 24",
    "table 40",
]


def layouts(table):
    return pytest.mark.parametrize("cells", table.values(), ids=table)


def is_whole(cells):
    return all(mass == rest for _, mass, rest, _ in cells)


def kernels_for(cells):
    return [*SUMS, "counts", *["indices"] * is_whole(cells)]


def data_for(kernel, cells):
    """Return the kernel's data, and the features whose sums it gives."""
    name, _, size = kernel.partition(" ")
    rows, width = sum(cell[0] for cell in cells), int(size or 2)
    # Integer arithmetic and one division: the same bits on every platform.
    table = ((np.arange(rows * width) + 3) ** 3 % 1009 - 400).reshape(rows, width) / 301
    if name == "powers":
        x = table[:, 0].copy()
        lower = np.cumprod([x, x, x], axis=0)
        higher = np.cumprod([lower[1] * lower[1], x, x, x, x], axis=0)
        return x, np.vstack([lower, higher])[:width].T
    if name == "products":
        x, y = table.T
        return table, np.column_stack([x, y, x * x, y * y, x * y])
    return table, table


def call_for(kernel, cells, replicates, start=0, stream=STREAM):
    """Return a method of `Cells` and its arguments, of which the last is a soiled output."""
    if kernel == "counts":
        return kernel, (stream, start, np.full((replicates, Cells(cells).rows), -7, np.int32))
    if kernel == "indices":
        return kernel, (stream, start, np.full((replicates, Cells(cells).draws), -7, np.int64))
    data, features = data_for(kernel, cells)
    if kernel.startswith("table"):
        return "table_sums", (stream, start, data, np.full((replicates, data.shape[1]), np.nan))
    method = "product_sums" if kernel == "products" else "power_sums"
    return method, (stream, start, data, np.full((features.shape[1], replicates), np.nan))


def run(kernel, cells, replicates, start=0, stream=STREAM):
    """Return the kernel's output, one row a replicate."""
    method, arguments = call_for(kernel, cells, replicates, start, stream)
    getattr(Cells(cells), method)(*arguments)
    return arguments[-1].T if method in {"power_sums", "product_sums"} else arguments[-1]


def enumerate_resamples(cells):
    """Return every sequence of draws, and its probability."""
    choices, first, stratum = [], 0, []
    for rows, mass, rest, draws in cells:
        if not stratum:
            size, total = draws, rest
        stratum += [(first + row, mass / rows / total) for row in range(rows)]
        first += rows
        if mass == rest:
            choices, stratum = choices + [stratum] * size, []
    outcomes = np.array(list(itertools.product(*choices)))
    return outcomes[..., 0].astype(int), outcomes[..., 1].prod(axis=1)


def tally(indices, cells):
    return np.array([np.bincount(row, minlength=Cells(cells).rows) for row in indices])


def edge_cases():
    """Yield replicates whose first word lies just on either side of the rule of rejection."""
    for rows, upper, rejected in itertools.product(
        [3, 1001, 2047, 2049, 10**9 + 1], [0, 1], [0, 1]
    ):
        outcomes = rows**2 if rows <= BLOCK else rows
        inverse = pow(outcomes, -1, HALF)
        edge, safe = (HALF % outcomes - rejected) * inverse % HALF, -inverse % HALF
        word = edge * HALF + safe if upper else safe * HALF + edge
        number, *address = address_of([word - 14, 5, 0x9E3779B97F4A7C15, 9], STREAM[:2])
        yield (
            [(rows, rows, rows, 4 if rows <= BLOCK else 2)],
            Stream(*STREAM[:2], *address),
            number,
            rejected,
        )


@layouts(TINY)
@pytest.mark.parametrize("kernel", ["powers 1", "powers 8", "products", "table 4", "counts"])
def test_the_distribution_is_that_of_enumeration(kernel, cells):
    indices, probabilities = enumerate_resamples(cells)
    values = tally(indices, cells)
    if kernel != "counts":
        values = values @ data_for(kernel, cells)[1]
    assert_same_distribution(run(kernel, cells, 20_000), values, probabilities)


@layouts({name: cells for name, cells in TINY.items() if is_whole(cells)})
def test_every_sequence_of_indices_is_equally_likely(cells):
    assert_same_distribution(run("indices", cells, 30_000), *enumerate_resamples(cells))


def test_neighbouring_replicates_are_independent():
    pairs = run("indices", [(3, 3, 3, 2)], 40_000).reshape(-1, 4)
    assert_same_distribution(pairs, *enumerate_resamples([(3, 3, 3, 4)]))


@layouts(SPLIT)
def test_rows_of_large_cells_are_drawn_in_proportion_to_mass(cells):
    shares = np.concatenate([[mass / rows / cells[0][2]] * rows for rows, mass, _, _ in cells])
    counts = run("counts", cells, 300)
    assert_array_equal(counts.sum(axis=1), cells[0][3])
    assert_counts_fit(counts.sum(axis=0), shares)


def test_unblocked_indices_are_uniform_where_rejection_matters():
    # Without rejection the three residues would come in the ratio 3 : 3 : 2.
    rows = 3 * 2**29
    pairs = run("indices", [(rows, rows, rows, 2)], 20_000)
    assert pairs.max() < rows
    for ternary in (pairs % 3, pairs // 2**29):
        assert_same_distribution(ternary, *enumerate_resamples([(3, 3, 3, 2)]))


@pytest.mark.parametrize(("rows", "count"), [(2, 2), (3, 2), (10, 2), (46, 2), (63, 2), (1500, 1)])
def test_the_rule_of_rejection_is_exactly_uniform_on_short_words(rows, count):
    decoded = [digits(half, rows, count, size=2**12) for half in range(2**12)]
    expected = dict.fromkeys(itertools.product(range(rows), repeat=count), 2**12 // rows**count)
    assert Counter(tuple(drawn) for drawn in decoded if drawn) == expected


@pytest.mark.parametrize(("cells", "stream", "number", "rejected"), list(edge_cases()))
def test_rejection_begins_exactly_at_the_threshold(cells, stream, number, rejected):
    plain = Replicate(stream, number)
    expected = plain.by_cell(cells)
    assert (plain.rejections > 0) == rejected
    assert_array_equal(run("indices", cells, 9, number - 5, stream)[5], expected[0])


@layouts(TINY | WHOLE)
def test_every_kernel_has_the_bits_of_the_plain_implementation(cells):
    plain = [Replicate(STREAM, 2**40 + b) for b in range(9)]
    drawn = [replicate.by_cell(cells) for replicate in plain]
    indices = [list(itertools.chain(*rows)) for rows in drawn]
    if cells[0][0] == REJECTING:
        assert sum(replicate.rejections for replicate in plain) > 0
    for kernel in kernels_for(cells):
        if kernel in SUMS:
            features, tiled = data_for(kernel, cells)[1].T.tolist(), kernel.startswith("table")
            expected = [
                [feature_sum(cells, rows, f, tiled=tiled) for f in features] for rows in drawn
            ]
        else:
            expected = indices if kernel == "indices" else tally(indices, cells)
        assert_array_equal(run(kernel, cells, 9, 2**40), expected, err_msg=kernel)


def test_unblocked_indices_are_those_of_the_plain_implementation():
    cells = [(rows, rows, rows, 51) for rows in (BLOCK + 1, 5, 1, 3 * 2**29, 10**6)]
    expected = [np.concatenate(Replicate(STREAM, b).by_cell(cells)) for b in range(70)]
    assert_array_equal(run("indices", cells, 70), expected)


@pytest.mark.parametrize("case", RECORDED)
def test_the_resamples_have_not_changed(case):
    output = run(case["kernel"], case["cells"], 1, case["replicate"])
    assert output[0].tolist() == case["output"]


@layouts(LAYOUTS)
def test_all_kernels_see_the_same_draws(cells):
    counts = run("counts", cells, 70)
    if is_whole(cells):
        assert_array_equal(tally(run("indices", cells, 70), cells), counts)
    for kernel in SUMS:
        features = data_for(kernel, cells)[1]
        error = np.abs(run(kernel, cells, 70) - counts @ features)
        assert np.all(error <= 1e-13 * (counts @ np.abs(features))), kernel


@layouts(LAYOUTS)
def test_batches_do_not_show(cells):
    bounds = [0, 0, 1, 4, 11, 75, 140, 141]
    for kernel in kernels_for(cells):
        parts = [
            run(kernel, cells, end - start, start) for start, end in itertools.pairwise(bounds)
        ]
        assert np.concatenate(parts).tobytes() == run(kernel, cells, 141).tobytes(), kernel


@pytest.mark.parametrize("row", range(5))
def test_an_infinite_row_reaches_only_the_replicates_that_draw_it(row):
    cells = TINY["three cells"]
    table = np.ones((5, 4))
    table[row] = np.inf
    expected = np.where(run("counts", cells, 99)[:, row] > 0, np.inf, 5)
    sums = np.empty((8, 99)), np.empty((5, 99)), np.empty((99, 4))
    Cells(cells).power_sums(STREAM, 0, table[:, 0].copy(), sums[0])
    Cells(cells).product_sums(STREAM, 0, table[:, :2].copy(), sums[1])
    Cells(cells).table_sums(STREAM, 0, table, sums[2])
    assert_array_equal(np.vstack([sums[0], sums[1], sums[2].T]), np.tile(expected, (17, 1)))


WORKER = """
import pickle, sys
from bootjack.kernels._resampling import BACKEND, Cells
calls = pickle.load(sys.stdin.buffer)
for cells, method, arguments in calls:
    getattr(Cells(cells), method)(*arguments)
pickle.dump((BACKEND, [call[-1][-1].tobytes() for call in calls]), sys.stdout.buffer)
"""


def run_worker(backend, calls):
    return subprocess.run(
        [sys.executable, "-c", WORKER],
        input=pickle.dumps(calls),
        env=os.environ | {"BOOTJACK_SIMD": backend},
        capture_output=True,
    )


@pytest.mark.parametrize("backend", ["portable", "neon", "avx2", "avx512"])
def test_back_ends_give_the_same_bits(backend):
    calls = [
        (cells, *call_for(k, cells, 75)) for cells in LAYOUTS.values() for k in kernels_for(cells)
    ]
    calls += [(cells, *call_for("indices", cells, 9, b - 5, s)) for cells, s, b, _ in edge_cases()]
    worker = run_worker(backend, calls)
    assert worker.returncode == 0, worker.stderr.decode()
    chosen, outputs = pickle.loads(worker.stdout)
    if chosen != backend:
        assert backend != "portable"
        pytest.skip(f"this processor has no {backend}")
    for (cells, method, arguments), output in zip(calls, outputs, strict=True):
        getattr(Cells(cells), method)(*arguments)
        assert arguments[-1].tobytes() == output, (cells, method)


def test_an_unknown_back_end_is_refused():
    assert b"BOOTJACK_SIMD must be one of 'portable'" in run_worker("sse", []).stderr


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (np.empty((0, 4)), "at least one row"),
        ([(3, 3, 3)], "4 columns"),
        ([3, 3, 3, 3], "dimensions"),
        ([(0, 1, 1, 1)], "must hold 1 to"),
        ([(3, 3, 3, -1)], "must hold 1 to"),
        ([(2**30, 1, 1, 1)] * 2, "must hold 1 to"),
        ([(1, 1, 1, 2**30)] * 2, "must hold 1 to"),
        ([(3, 0, 3, 3)], "cell 0 does not continue"),
        ([(3, 4, 3, 3)], "cell 0 does not continue"),
        ([(2, 2, 5, 5), (2, 2, 2, 0)], "cell 1 does not continue"),
        ([(2, 2, 5, 5), (3, 3, 3, 1)], "cell 1 does not continue"),
        ([(2, 2, 5, 5)], "must end its stratum"),
    ],
)
def test_bad_cells_are_refused(cells, message):
    with pytest.raises(ValueError, match=message):
        Cells(cells)


@pytest.mark.parametrize(
    ("method", "shapes", "message"),
    [
        ("power_sums", [5, (1, 2)], "cover 4 rows, got 5"),
        ("power_sums", [4, (0, 2)], "1 to 8 rows"),
        ("power_sums", [4, (9, 2)], "1 to 8 rows"),
        ("product_sums", [(3, 2), (5, 2)], "cover 4 rows, got 3"),
        ("product_sums", [(4, 3), (5, 2)], "2 columns"),
        ("product_sums", [(4, 2), (4, 2)], "5 rows"),
        ("table_sums", [(3, 4), (2, 4)], "cover 4 rows, got 3"),
        ("table_sums", [(4, 4), (2, 8)], "multiple of 8"),
        ("table_sums", [(4, 12), (2, 12)], "multiple of 8"),
        ("table_sums", [(4, 0), (2, 0)], "multiple of 8"),
        ("counts", [(2, 3)], "cover 4 rows, got 3"),
        ("indices", [(2, 3)], "4 columns, got 3"),
    ],
)
def test_bad_shapes_are_refused(method, shapes, message):
    dtype = {"counts": np.int32, "indices": np.int64}.get(method, float)
    with pytest.raises(ValueError, match=message):
        getattr(Cells(TINY["one cell"]), method)(STREAM, 0, *(np.zeros(s, dtype) for s in shapes))


def test_cells_that_a_kernel_cannot_serve_are_refused():
    for kernel in [*SUMS, "counts"]:
        with pytest.raises(ValueError, match="at most 2048 rows"):
            run(kernel, [(BLOCK + 1, 1, 1, 1)], 1)
    with pytest.raises(ValueError, match="whole stratum"):
        run("indices", TINY["three cells"], 1)


def test_cells_keep_their_own_copy():
    table = np.array(TINY["one cell"])
    cells, out = Cells(table), np.empty((3, 4), np.int64)
    table[0] = 1
    cells.indices(STREAM, 0, out)
    assert_array_equal(out, run("indices", TINY["one cell"], 3))


@pytest.mark.parametrize("rows", [0, 1, 7, 8, 512, 2500])
def test_weighted_sums_are_accurate_and_independent_of_the_batch(rows):
    weights, features = np.split(np.random.default_rng(rows).random((75, rows)), [67])
    sums = weighted_sums(weights, features)
    assert_allclose(sums, [[math.fsum(w * f) for w in weights] for f in features], rtol=1e-14)
    for b, j in itertools.product([1, 60, 66], range(8)):
        assert_array_equal(weighted_sums(weights[b:], features[j:]), sums[j:, b:])
    with pytest.raises(ValueError, match="equally many columns"):
        weighted_sums(weights, np.ones((1, rows + 1)))


def test_the_floor_does_all_its_additions():
    assert floor(np.full(10, 0.5), 3 * BLOCK) == 1.5 * BLOCK


@layouts(WHOLE | SPLIT)
def test_four_powers_have_the_bits_of_the_products_of_a_column_and_its_square(cells):
    x = np.random.default_rng(0).normal(size=Cells(cells).rows)
    powers, products = np.empty((4, 20)), np.empty((5, 20))
    Cells(cells).power_sums(STREAM, 0, x, powers)
    Cells(cells).product_sums(STREAM, 0, np.column_stack([x, x * x]), products)
    assert_array_equal(powers[[0, 1, 1, 3, 2]], products)
