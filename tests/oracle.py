"""Right answers by the definitions, in plain NumPy. Nothing here comes from pmjit."""

import numpy as np

EARTH_RADIUS_KM = 6371.0088


def _summed(terms):
    """Along the last axis and from the left. `np.sum` adds pairwise, and so rounds otherwise."""
    return np.cumsum(terms, axis=-1)[..., -1]


def _floats(values):
    return np.asarray(values, np.float64)


def euclidean(objects, query):
    return np.sqrt(_summed((_floats(objects) - _floats(query)) ** 2))


def manhattan(objects, query):
    return _summed(np.abs(_floats(objects) - _floats(query)))


def chebyshev(objects, query):
    return np.abs(_floats(objects) - _floats(query)).max(axis=-1)


def _directions(vectors):
    vectors = _floats(vectors) / np.abs(_floats(vectors)).max(axis=-1, keepdims=True)
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def cosine(objects, query):
    return 1 - _directions(objects) @ _directions(query)


def _on_sphere(places):
    latitude, longitude = np.radians(_floats(places)).T
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)


def haversine(objects, query):
    a, b = _on_sphere(objects), _on_sphere(query)
    return EARTH_RADIUS_KM * np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), a @ b)


def hamming(objects, query):
    return (np.asarray(objects, bool) != np.asarray(query, bool)).mean(axis=-1)


def jaccard(objects, query):
    a, b = np.asarray(objects, bool), np.asarray(query, bool)
    return (a != b).sum(axis=-1) / np.maximum((a | b).sum(axis=-1), 1)


def hausdorff(objects, query):
    starts = np.cumsum([0] + [len(points) for points in objects[:-1]])
    pairs = euclidean(np.concatenate(objects)[:, np.newaxis], query)
    outward = np.maximum.reduceat(pairs.min(axis=1), starts)
    return np.maximum(outward, np.minimum.reduceat(pairs, starts).max(axis=1))


def frechet(objects, query):
    """The textbook table, for all tracks at once. Waiting at a track's end changes nothing."""
    longest = max(map(len, objects))
    tracks = np.array([[*track, *[track[-1]] * (longest - len(track))] for track in objects])
    leash = np.full((len(query) + 1, longest + 1, len(objects)), np.inf)
    leash[0, 0] = 0
    for i, point in enumerate(query):
        for j, gaps in enumerate(euclidean(tracks, point).T):
            before = np.min([leash[i, j], leash[i, j + 1], leash[i + 1, j]], axis=0)
            leash[i + 1, j + 1] = np.maximum(gaps, before)
    return leash[-1, -1]


def levenshtein(objects, query):
    """The textbook table, a row at a time, for all strings at once."""
    lengths = [len(text) for text in objects]
    texts = np.array([[*map(ord, text)] + [-1] * (max(lengths) - len(text)) for text in objects])
    steps = np.arange(max(lengths) + 1)
    row = np.tile(steps, (len(objects), 1))
    for character in query:
        below = row + 1
        below[:, 1:] = np.minimum(below[:, 1:], row[:, :-1] + (texts != ord(character)))
        row = np.minimum.accumulate(below - steps, axis=1) + steps
    return _floats(row[np.arange(len(objects)), lengths])


METRICS = {
    function.__name__: function
    for function in (
        euclidean,
        manhattan,
        chebyshev,
        cosine,
        haversine,
        hamming,
        jaccard,
        hausdorff,
        frechet,
        levenshtein,
    )
}


def distances(metric, objects, queries):
    """A line for each object, and a column for each query."""
    if not len(objects):
        return np.empty((0, len(queries)))
    return np.stack([METRICS[metric](objects, query) for query in queries], axis=1)


def dominates(a, b):
    return (a <= b).all(axis=-1) & (a < b).any(axis=-1)


def nondominated(points):
    mask = np.ones(len(points), bool)
    for row in np.lexsort(points.T[::-1]):
        if mask[row]:  # Dominance is transitive, so a dominated row has nothing to add.
            mask &= ~dominates(points[row], points)
    return mask


def places(column):
    """Each value's place among the distinct ones, by Python's exact comparisons."""
    values = column.tolist() if isinstance(column, np.ndarray) else column
    place_of = {value: place for place, value in enumerate(sorted(set(values)))}
    return _floats([place_of[value] for value in values])


def layers(table, criteria=(), at_least=np.inf):
    """Lines and their layers, peeled until there are so many. Less is better in `criteria`.

    The order is by layer, sum of distances, distances, criteria and line.
    """
    points = np.column_stack([table, *criteria])
    rest = np.lexsort([np.arange(len(table)), *points.T[::-1], _summed(table)])
    lines, depths = [], []
    while len(rest) and len(lines) < at_least:
        first = nondominated(points[rest])
        lines += rest[first].tolist()
        depths += [depths[-1] + 1 if depths else 1] * first.sum()
        rest = rest[~first]
    return np.array(lines, np.int64), np.array(depths, np.int64)


def skyline(table, criteria=()):
    return layers(table, criteria, at_least=1)[0]


def scores(table, by, weights=None, unlike=None, unlike_weights=None, bias=()):
    """`unlike` is a table too, and `bias` a list of terms."""
    weights = np.ones(table.shape[1]) if weights is None else _floats(weights)
    with np.errstate(over="ignore"):
        terms = table * weights
        found = _summed(terms) if by == "sum" else getattr(terms, by)(axis=1)
        for at, column in enumerate(() if unlike is None else unlike.T):
            by_default = _summed(weights) / (2 * unlike.shape[1])
            found = found - column * (by_default if unlike_weights is None else unlike_weights[at])
        for term in bias:
            found = found + term
    return found


def ranking(column):
    """All lines, by distance and then by line."""
    return np.argsort(column, kind="stable")


def reach(metric, radius):
    """The largest distance that a radius takes in. One written as 1 - similarity has rounded."""
    is_forgiving = metric in ("cosine", "jaccard", "hamming")
    return radius + min(radius * 1e-9, 2.0**-51) if is_forgiving else radius


def first_of_groups(groups, k, size):
    """The places that are results, in a whole ranking with these groups. None is in no group."""
    kept = []
    for place, group in enumerate(groups):
        if group is None or [groups[each] for each in kept].count(group) < size:
            kept.append(place)
    return kept[:k]
