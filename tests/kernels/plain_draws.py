"""The draws and sums that csrc/resample/resampling.h documents, one at a time in plain Python."""

from test_stream import MASK, threefry

HALF = 2**32
BLOCK = 2048
TILE = 128


def digits(half, rows, count, size=HALF):
    """Return `count` base-`rows` digits from a number below `size`, or None to reject it."""
    outcomes = rows**count
    number, remainder = divmod(half * outcomes, size)
    if remainder < size % outcomes:
        return None
    return list(divmod(number, rows)) if count == 2 else [number]


class Replicate:
    def __init__(self, stream, number):
        counter = [number, stream.sample, stream.parent, stream.purpose]
        self.state = threefry(counter, [stream.key0, stream.key1, 0, 0])
        self.rejections = 0

    def word(self):
        a, b, c, counter = self.state
        word = (a + b + counter) & MASK
        self.state = [
            n & MASK for n in (b ^ b >> 11, 9 * c, (c << 24 | c >> 40) + word, counter + 1)
        ]
        return word

    def uniform_rows(self, rows, draws):
        drawn = [0] * draws if rows == 1 else []
        while len(drawn) < draws:
            upper, lower = divmod(self.word(), HALF)
            halves = [digits(half, rows, 2 if rows <= BLOCK else 1) for half in (lower, upper)]
            if None in halves:
                self.rejections += 1
            else:
                drawn += halves[0] + halves[1]
        return drawn[:draws]

    def binomial(self, trials, p):
        """Invert the distribution, as the kernels do for small means only."""
        if p > 0.5:
            return trials - self.binomial(trials, 1 - p)
        assert trials * p < 10
        if trials == 0:
            return 0
        u, mass, k = ((self.word() >> 12) + 0.5) / 2**52, (1 - p) ** trials, 0
        while u > mass:
            u, mass, k = u - mass, mass * p / (1 - p) * (trials - k) / (k + 1), k + 1
        return k

    def by_cell(self, cells):
        """Return the rows drawn, as one list a cell."""
        drawn, first, left = [], 0, 0
        for rows, mass, rest, draws in cells:
            left += draws
            here = self.binomial(left, mass / rest) if mass < rest else left
            drawn.append([first + row for row in self.uniform_rows(rows, here)])
            first, left = first + rows, left - here
        return drawn


def add_rounds(values):
    total = 0.0
    for i in range(0, len(values), 4):
        a, b, c, d = [*values[i : i + 4], 0.0, 0.0, 0.0][:4]
        total += (a + b) + (c + d)
    return total


def add_tile(values):
    whole = len(values) - len(values) % 4
    total = add_rounds(values[:whole])
    for value in values[whole:]:
        total += value
    return total


def feature_sum(cells, drawn, feature, *, tiled=False):
    """Add a feature of the drawn rows in the order of the fused kernels, or of the table's."""
    total = 0.0
    for cell, rows in zip(cells, drawn, strict=True):
        values = [float(feature[row]) for row in rows]
        if cell[0] == 1:
            total += len(values) * values[0] if values else 0.0
        elif tiled:
            for i in range(0, len(values), TILE):
                total += add_tile(values[i : i + TILE])
        else:
            total += add_rounds(values)
    return total


def address_of(state, key):
    """Return the replicate, sample, parent and purpose whose generator starts in `state`."""
    left, right = (14, 52, 23, 5, 25, 46, 58, 32), (16, 57, 40, 37, 33, 12, 22, 32)
    schedule = [*key, 0, 0, key[0] ^ key[1] ^ 0x1BD11BDAA9FC1A22]

    def unmix(total, mixed, bits):
        y = total ^ mixed
        y = (y >> bits | y << (64 - bits)) & MASK
        return (total - y) & MASK, y

    x = [state[0], state[3], state[2], state[1]]
    for step in reversed(range(13)):
        x = [*unmix(x[0], x[3], left[step % 8]), *unmix(x[2], x[1], right[step % 8])]
        if step % 4 == 0:
            x[3] -= step // 4
            x = [(word - schedule[(step // 4 + i) % 5]) & MASK for i, word in enumerate(x)]
    return x
