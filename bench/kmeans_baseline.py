"""Sites for a demand as a planner would find them: weighted k-means, judged by `serve`."""

import numpy as np

import scrcox as sc

KM_PER_DEGREE = 111.2


def country_with_cities(seed=0, cities=12, side_deg=4.5, cells=120):
    """People on a grid at the equator: a thin countryside, and cities whose sizes follow Zipf."""
    random = np.random.default_rng(seed)
    latitude, longitude = (np.indices((cells, cells)).reshape(2, -1) / cells - 0.5) * side_deg
    people = random.lognormal(0, 1, cells**2) * (1.1 + np.sin(1.3 * latitude + 0.9 * longitude))
    people *= 0.4 / people.sum()
    sizes = 1 / np.arange(1, cities + 1)
    for size in 0.6 * sizes / sizes.sum():
        north, east = random.uniform(-0.42, 0.42, 2) * side_deg
        km = np.hypot(latitude - north, longitude - east) * KM_PER_DEGREE
        city = np.exp(-km / (25 * np.sqrt(size)))
        people += size * city / city.sum()
    return sc.Places(latitude, longitude, 1e7 * people)


def centres(places, count, random, steps=30):
    """Lloyd's algorithm from a k-means++ start. Longitudes are scaled for the latitude."""
    from scipy.spatial import KDTree

    squeeze = np.cos(np.radians(np.average(places.latitude_deg, weights=places.weight)))
    points = np.column_stack([places.latitude_deg, places.longitude_deg * squeeze])
    weight, found, away = places.weight, [], np.full(len(points), 1e6)
    for _ in range(count):
        found.append(points[random.choice(len(points), p=weight * away / np.sum(weight * away))])
        away = np.minimum(away, np.sum((points - found[-1]) ** 2, axis=1))
    for _ in range(steps):
        nearest = KDTree(found).query(points)[1]
        sums = [np.bincount(nearest, weight * part, count) for part in (*points.T, 1)]
        found = np.where(sums[2] > 0, sums[:2] / np.maximum(sums[2], 1e-300), np.transpose(found)).T
    return found[:, 0], found[:, 1] / squeeze


def best_share(places, demand, link, ring, count, starts, random):
    """The greatest share that `serve` finds among several starts."""
    fleets = (
        sc.Constellation.from_anchors(*centres(places, count, random), **ring)
        for _ in range(starts)
    )
    return max(fleet.serve(places, demand, link, rng=random).share for fleet in fleets)


def fewest(places, demand, link, ring, share, starts=5, first=1, most=400):
    """The fewest sites with which some start reaches the share, or None if `most` do not."""
    random, short, count = np.random.default_rng(0), first - 1, first

    def reaches(count):
        return best_share(places, demand, link, ring, count, starts, random) >= share

    while not reaches(count):
        if count == most:
            return None
        short, count = count, min(int(1.3 * count) + 1, most)
    while count - short > 1:
        middle = (short + count) // 2
        short, count = (short, middle) if reaches(middle) else (middle, count)
    return count
