"""A trial with users as a careful user would write it: scalar Numba, on one thread.

It serves weighted places from a fleet, both ways, under TR 38.811 with the strongest server and
Rayleigh fading. It has the savings of ours that a scalar loop can use: each place lists the sites
that it might see, users come in order and are not stored, and every place is probed in each trial.
Like ours, it keeps a map, the loads, and histograms of the SINR and the rate each way.
"""

import math

import numba
import numpy as np
from scipy.spatial import KDTree

from numba_baseline import inline, uniform
from scrcox._base.model import description_of
from scrcox._flight.positions import local_axes
from scrcox._radio.link import beams_of

EARTH_KM = 6371.0
BINS = 80 << 9
GRID = 256  # cells across a table of gains, which then errs by about 0.01 dB in the main lobes


@inline
def exponential(state):
    state, u = uniform(state)
    return state, -math.log(u)


@inline
def two_normals(state):
    """Marsaglia's polar method."""
    x, y, square = 0.0, 0.0, 1.0
    while square >= 1:
        state, u = uniform(state)
        state, v = uniform(state)
        x, y = 2 * u - 1, 2 * v - 1
        square = x * x + y * y
    scale = math.sqrt(-2 * math.log(square) / square)
    return state, x * scale, y * scale


@inline
def bin_of(value):
    """The leading bits of single precision, as in ours."""
    return min(max((np.float32(value).view(np.int32) >> 14) - (87 << 9), 0), BINS - 1)


def gains_by_formula(link):
    """M.2101, with the array factors of two and four elements as products of cosines."""
    beams = beams_of(link)
    aims = np.array(
        [
            [*(f(a) for a in (aim.azimuth, aim.off_nadir) for f in (math.cos, math.sin)),
             (beams.peak_db + aim.peak_db) * math.log(10) / 10, beams.patterns[aim.pattern].rows]
            for aim in beams.aims
        ]
    )  # fmt: skip
    slope, floor = 1.2 * math.log(10) / math.radians(65) ** 2, 3 * math.log(10)

    @inline
    def fill(gains, aims, ahead, right, down):
        for b in range(len(aims)):
            out = ahead * aims[b, 0] + right * aims[b, 1]
            y = ahead * aims[b, 1] - right * aims[b, 0]
            x, z = out * aims[b, 3] + down * aims[b, 2], out * aims[b, 2] - down * aims[b, 3]
            squared = math.atan2(y, x) ** 2 + math.asin(min(abs(z), 1.0)) ** 2
            rows = math.cos(math.pi / 2 * z)
            rows *= 2 * rows * rows - 1 if aims[b, 5] == 4 else 1.0
            factor = rows * math.cos(math.pi / 2 * y)
            gains[b] = math.exp(aims[b, 4] - min(slope * squared, floor)) * factor * factor

    return fill, aims, len(aims)


def gains_by_table(link):
    """Bilinear in a stereographic plane, with all the beams of a node side by side."""
    u, v = np.meshgrid(*[np.linspace(-1, 1, GRID + 1)] * 2, indexing="ij")
    off_nadir = np.degrees(2 * np.arctan(np.hypot(u, v)))
    table = 10 ** (link.antenna.gains_db(off_nadir, np.degrees(np.arctan2(v, u))) / 10)
    count = table.shape[2]

    @inline
    def fill(gains, table, ahead, right, down):
        scale = GRID / 2 / (1 + down)
        u, v = ahead * scale + GRID / 2, right * scale + GRID / 2
        i, j = int(u), int(v)
        u, v = u - i, v - j
        for b in range(count):
            low = table[i, j, b] * (1 - v) + table[i, j + 1, b] * v
            gains[b] = low + u * (table[i + 1, j, b] * (1 - v) + table[i + 1, j + 1, b] * v - low)

    return fill, table.astype(np.float32), count


def no_antenna(_):
    @inline
    def fill(gains, nothing, ahead, right, down):
        gains[0] = 1.0

    return fill, np.zeros(1), 1


def _sky_rows(link):
    """For each 10° row: the chance of a clear path, the blocked loss, and both spreads."""
    sky, angles = description_of(link).sky, np.maximum(np.arange(10.0) * 10, 10)
    clear, blocked = sky.states
    curves = blocked.loss_db, clear.shadowing_db, blocked.shadowing_db
    in_nepers = [curve.at(angles) * math.log(10) / 10 for curve in curves]
    return np.column_stack([sky.line_of_sight.at(angles), *in_nepers])


def server(fleet, places, demand, link, antenna, probes):
    """Return a function of (trials, seed) that gives the share and its standard error."""
    fill, pattern, beams = antenna(link)
    order = KDTree(local_axes(places.latitude_deg, places.longitude_deg)[2]).indices
    ups = local_axes(places.latitude_deg[order], places.longitude_deg[order])[2]
    weights = places.weight[order] / places.total
    repeats = np.maximum(np.round(probes * weights), 1).astype(np.int64)
    ends = np.cumsum(weights) * demand.users
    sites = fleet.sites()
    axes = np.stack(local_axes(sites.latitude_deg.to_numpy(), sites.longitude_deg.to_numpy()), 1)
    ring, sphere = sites.radius_km[0], EARTH_KM + sites.altitude_km[0]
    mask = math.radians(link.min_elevation_deg)
    reach = math.acos(EARTH_KM * math.cos(mask) / sphere) - mask + 1.01 * ring / EARTH_KM
    pairs = KDTree(ups).sparse_distance_matrix(KDTree(axes[:, 2]), reach, output_type="coo_matrix")
    starts, near = pairs.tocsr().indptr, pairs.tocsr().indices
    count, most = len(sites), int(np.diff(starts).max())
    rows, edges = _sky_rows(link), np.sin(np.radians(np.arange(5, 90, 10)))
    band, slot = link.budget.bandwidth_mhz, link.uplink.bandwidth_mhz
    channel, lines = description_of(link), link.budget_at(90, 20)
    noise, ratio = (
        channel.noise / channel.serving_gain,
        channel.interferer_gain / channel.serving_gain,
    )
    up_noise, least_sine = noise * 10 ** ((lines.snr_db - lines.uplink_snr_db) / 10), math.sin(mask)
    down_need, up_need = demand.downlink_mbit_s, demand.uplink_mbit_s

    # Without its runtime, Numba counts no references to the arrays at each call.
    @numba.njit(fastmath=True, error_model="numpy", _nrt=False)
    def look(state, place, ups, starts, near, frames, pattern, who, level, gains):
        """Fill in the paths in view, and return how many there are and which beam serves."""
        seen, best, best_path, best_beam, spare = 0, 0.0, -1, 0, 0.0
        x, y, z = ups[place, 0], ups[place, 1], ups[place, 2]
        for k in range(starts[place], starts[place + 1]):
            j = near[k]
            dx, dy = EARTH_KM * x - frames[j, 0], EARTH_KM * y - frames[j, 1]
            dz = EARTH_KM * z - frames[j, 2]
            per_km = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
            sine = -(dx * x + dy * y + dz * z) * per_km
            if sine < least_sine:
                continue
            row = 0
            for edge in edges:
                row += sine >= edge
            if seen % 2 == 0:
                state, normal, spare = two_normals(state)
            else:
                normal = spare
            state, u = uniform(state)
            shadow = (
                rows[row, 2] * normal if u < rows[row, 0] else rows[row, 3] * normal - rows[row, 1]
            )
            who[seen], level[seen] = j, math.exp(shadow) * per_km * per_km
            ahead = (dx * frames[j, 3] + dy * frames[j, 4] + dz * frames[j, 5]) * per_km
            right = (dx * frames[j, 6] + dy * frames[j, 7] + dz * frames[j, 8]) * per_km
            down = (dx * frames[j, 9] + dy * frames[j, 10] + dz * frames[j, 11]) * per_km
            fill(gains[seen], pattern, ahead, right, down)
            for beam in range(beams):
                if level[seen] * gains[seen, beam] > best:
                    best, best_path, best_beam = level[seen] * gains[seen, beam], seen, beam
            seen += 1
        return state, seen, best_path, best_beam

    @numba.njit(fastmath=True, error_model="numpy")
    def trial(state, served, laws, loads, ups, weights, repeats, ends, starts, near, pattern):
        frames = np.empty((count, 12))
        for j in range(count):
            state, u = uniform(state)
            east, north = ring * math.sin(2 * math.pi * u), ring * math.cos(2 * math.pi * u)
            for k in range(3):
                frames[j, k] = sphere * axes[j, 2, k] + east * axes[j, 0, k] + north * axes[j, 1, k]
                frames[j, 9 + k] = -frames[j, k] / math.hypot(sphere, ring)
            x, y, z = -frames[j, 9], -frames[j, 10], -frames[j, 11]
            across = math.hypot(x, y)
            frames[j, 3], frames[j, 4], frames[j, 5] = -z * x / across, -z * y / across, across
            frames[j, 6], frames[j, 7], frames[j, 8] = -y / across, x / across, 0.0
        who, level, gains = np.empty(most, np.int64), np.empty(most), np.empty((most, beams))
        users, sender_paths = np.zeros((count, beams)), np.zeros((count, beams), np.int64)
        sender_who = np.empty((count, beams, most), np.int64)
        sender_power = np.empty((count, beams, most, beams))

        state, along = exponential(state)
        place = 0
        while along < ends[-1]:
            while ends[place] < along:
                place += 1
            state, seen, path, beam = look(
                state, place, ups, starts, near, frames, pattern, who, level, gains
            )
            if seen:
                j = who[path]
                users[j, beam] += 1
                state, u = uniform(state)
                if u * users[j, beam] < 1:
                    sender_paths[j, beam] = seen
                    for k in range(seen):
                        sender_who[j, beam, k] = who[k]
                        for b in range(beams):
                            sender_power[j, beam, k, b] = level[k] * gains[k, b]
            state, gap = exponential(state)
            along += gap

        heard = np.zeros((count, beams))
        for j in range(count):
            for beam in range(beams):
                state, u = uniform(state)
                for k in range(sender_paths[j, beam] if u < users[j, beam] * slot / band else 0):
                    state, fade = exponential(state)
                    to = sender_who[j, beam, k]
                    for b in range(beams):
                        scale = ratio if to != j else 1.0 if b != beam else 0.0
                        heard[to, b] += scale * fade * sender_power[j, beam, k, b]

        share = 0.0
        loads[:, :, 0] += users
        for place in range(len(ups)):
            for _ in range(repeats[place]):
                state, seen, path, beam = look(
                    state, place, ups, starts, near, frames, pattern, who, level, gains
                )
                if seen == 0:
                    continue
                rest, signal, j = noise, 0.0, who[path]
                for k in range(seen):
                    state, fade = exponential(state)
                    total = 0.0
                    for b in range(beams):
                        total += gains[k, b] * (users[who[k], b] > 0 and (k != path or b != beam))
                    rest += fade * level[k] * total * (1.0 if k == path else ratio)
                    signal = fade * level[k] * gains[k, beam] if k == path else signal
                turn, sinr = band / (users[j, beam] + 1), signal / rest
                down = 0.6 * turn * math.log2(1 + min(sinr, 1e3)) if sinr >= 0.1 else 0.0
                state, fade = exponential(state)
                up_sinr = fade * level[path] * gains[path, beam] / (heard[j, beam] + up_noise)
                up = 0.0
                if up_sinr >= 0.1:
                    up = 0.4 * min(slot, turn) * math.log2(1 + min(up_sinr, 10**2.2))
                weight = weights[place] / repeats[place]
                for k, value in enumerate((sinr, down, up_sinr, up)):
                    laws[k, bin_of(value)] += weight
                loads[j, beam, 1] += weight * down
                loads[j, beam, 2] += weight * up
                if down >= down_need and up >= up_need:
                    share += weight
                    served[place] += 1
        return share

    def serve(trials, seed):
        sums = np.zeros(len(ups), np.int32), np.zeros((4, BINS)), np.zeros((count, beams, 3))
        ground = ups, weights, repeats, ends, starts, near, pattern
        states = np.random.default_rng(seed).integers(2**63, size=trials, dtype=np.uint64)
        shares = np.array([trial(state, *sums, *ground) for state in states])
        return shares.mean(), shares.std(ddof=1) / math.sqrt(trials)

    return serve
