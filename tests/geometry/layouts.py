"""Networks that trouble Voronoi programs, in km."""

import numpy as np


def grid(columns, rows, spacing=10.0):
    return spacing * np.array([(i, j) for j in range(rows) for i in range(columns)], dtype=float)


def turned(xy, angle):
    return xy @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def layouts():
    rng = np.random.default_rng(1)
    circle = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    return {
        "one": grid(1, 1),
        "two": grid(2, 1),
        "three": np.array([[0.0, 0], [10, 0], [3, 8]]),
        "line": turned(grid(7, 1), 0.7) + 600,
        "bent line": grid(7, 1) + rng.normal(0, 0.01, (7, 2)),
        "grid": grid(5, 4),
        "turned grid": turned(grid(5, 5), 0.3) + 5000,
        "all but a grid": grid(5, 5) + rng.normal(0, 1e-11, (25, 2)),
        "circle": 30 * np.column_stack([np.cos(circle), np.sin(circle)]),
        "far cluster": 9000 + np.vstack([rng.uniform(0, 0.05, (12, 2)), rng.uniform(-200, 200, (5, 2))]),
        "all at one place": np.ones((3, 2)),
        "twins": np.repeat(rng.uniform(0, 80, (6, 2)), 2, axis=0),
    } | {f"random {count}": rng.uniform(0, 1, (count, 2)) * rng.uniform(5, 500, 2) for count in (4, 9, 26, 90)}
