"""A brute-force CLS oracle that shares nothing with the solver, and problems to try both on."""

import numpy as np


def cls_cost(sensors, differences, position):
    """The paper's cost, in extended precision so that far points keep their digits."""
    sensors, d = np.asarray(sensors, np.longdouble), np.asarray(differences, np.longdouble)
    a, x = sensors[1:] - sensors[0], np.asarray(position, np.longdouble) - sensors[0]
    errors = d * np.sqrt(x @ x) + a @ x - 0.5 * ((a * a).sum(axis=1) - d * d)
    return float(errors @ errors)


def oracle_cost(sensors, differences, rng, max_range=1e6):
    """Search over directions; along each the cost is a parabola in range."""
    a, d = sensors[1:] - sensors[0], np.asarray(differences, float)
    b = 0.5 * ((a * a).sum(axis=1) - d * d)
    size = max(np.abs(a).max(), np.abs(d).max())

    def along(directions):
        directions = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
        slopes = d + directions @ a.T
        ranges = (slopes @ b) / np.maximum((slopes * slopes).sum(axis=-1), 1e-300)
        ranges = np.clip(ranges, 0.0, max_range * size)[..., None]
        return ((slopes * ranges - b) ** 2).sum(axis=-1), directions, ranges

    costs, directions, _ = along(rng.normal(size=(1500, a.shape[1])))
    best = directions[np.argsort(costs)[[0, 1, 2, 8, 30, 100]]]
    rows = np.arange(len(best))
    for width in 0.3 * 0.65 ** np.arange(45):
        steps = width * rng.normal(size=(len(best), 30, a.shape[1]))
        steps[:, 0] = 0.0
        costs, directions, ranges = along(best[:, None] + steps)
        chosen = rows, costs.argmin(axis=1)
        best = directions[chosen]
    return min(cls_cost(sensors - sensors[0], d, point) for point in best * ranges[chosen])


def exact_differences(sensors, source):
    distances = np.linalg.norm(np.asarray(sensors, float) - source, axis=1)
    return distances[1:] - distances[0]


def random_rotation(rng, dimension):
    rotation = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
    rotation[:, 0] *= np.linalg.det(rotation)
    return rotation


GEOMETRIES = ['general', 'minimal', 'few', 'flat', 'line', 'almost_flat', 'almost_line', 'ring']
DATA = ['exact', 'noisy', 'heavy', 'tiny_noise', 'plane_wave', 'far', 'at_sensor', 'in_plane']
FAMILIES = [(geometry, data) for geometry in GEOMETRIES for data in DATA] + [
    ('integer', 'integer'),
    ('integer', 'exact'),
]


def random_problem(rng, geometry, data):
    """Return sensors and range differences of one family, in 2D or 3D."""
    n = int(rng.integers(2, 4))
    count = {'minimal': n + 1, 'few': rng.integers(2, n + 1)}.get(geometry, rng.integers(n + 1, 9))
    sensors = rng.uniform(-1, 1, (count, n))
    source = 2.0 * rng.normal(size=n)
    thickness = 10.0 ** -rng.uniform(2, 15) if geometry.startswith('almost') else 0.0
    if geometry.endswith('flat'):
        sensors[:, -1] *= thickness
    elif geometry.endswith('line'):
        sensors[:, 1:] *= thickness
    elif geometry == 'ring':
        angles = 2 * np.pi * np.arange(count) / count
        sensors = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])[:, :n]
        source[:2] *= rng.choice([0.0, 1e-9, 1.0])
    elif geometry == 'integer':
        sensors = rng.integers(-2, 3, (count, n)).astype(float)
        source = rng.integers(-2, 3, n).astype(float)
    if data == 'far':
        source *= 10.0 ** rng.uniform(1, 7)
    elif data == 'at_sensor':
        source = sensors[rng.integers(2)]
    elif data == 'in_plane':
        source[-1] = 0.0
    differences = exact_differences(sensors, source)
    if data == 'plane_wave':
        direction = rng.normal(size=n)
        differences = (sensors[0] - sensors[1:]) @ direction / np.linalg.norm(direction)
    elif data == 'integer':
        differences = rng.integers(-2, 3, count - 1).astype(float)
    noise = {'noisy': 0.03, 'heavy': 1.0, 'tiny_noise': 10.0 ** -rng.uniform(5, 15)}.get(data, 0.0)
    if data == 'plane_wave' and rng.random() < 0.5:
        noise = 10.0 ** -rng.uniform(2, 15)
    differences = differences + noise * rng.normal(size=count - 1)
    if rng.random() < 0.5:
        sensors = sensors @ random_rotation(rng, n)
    return sensors, differences
