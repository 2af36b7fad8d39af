import numpy as np
import pytest

from tests.offline.fixed.scanning import KNOWN, noise, places, scan

POINTS = np.random.default_rng(0).uniform(size=(120, 2))


@pytest.mark.parametrize(
    ("shape", "start", "stop"), [((20, 24), (3, 9), (10, 14)), ((8, 7, 9), (1, 2, 3), (3, 5, 5))]
)
@pytest.mark.parametrize("exhaustive", [False, True])
def test_a_patch_of_a_lattice_is_one_finding_with_its_corners(shape, start, stop, exhaustive):
    patch = np.zeros(shape, bool)
    patch[tuple(map(slice, start, stop))] = True
    result = scan(noise(shape) + 4 * patch, exhaustive=exhaustive, **KNOWN)
    assert places(result) == [("up", start, stop)]
    assert result.findings[0].members == list(map(tuple, np.argwhere(patch)))


@pytest.mark.parametrize("shape", ["ball", "rectangle"])
@pytest.mark.parametrize("seed", range(5))
def test_a_strong_cluster_of_scattered_points_is_one_finding(shape, seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(size=(400, 2))
    inside = np.linalg.norm(points - points[0], 2 if shape == "ball" else np.inf, axis=1) < 0.2
    y = rng.normal(8 * inside)
    (found,) = scan(y, coordinates=points, shape=shape, runs=199, **KNOWN).findings
    assert found.members == np.flatnonzero(inside).tolist()
    assert found.score == pytest.approx(y[inside].sum() / np.sqrt(inside.sum()))


@pytest.mark.parametrize("shape", ["ball", "rectangle"])
def test_fitted_findings_keep_apart_and_within_max_share(shape):
    y = noise((16, 16))
    y[2:13, 3:14] += 4
    findings = scan(y, shape=shape, max_share=0.1, **KNOWN).findings
    members = [member for found in findings for member in found.members]
    assert len(members) == len(set(members)) > 100
    assert max(found.size for found in findings) <= 25


def test_a_lattice_may_have_holes():
    y = noise((15, 15))
    y[6:9, 6:9] += 6
    y[7, 7] = np.nan
    (found,) = scan(np.ma.masked_invalid(y), **KNOWN).findings
    assert (found.start, found.stop, found.size) == ((6, 6), (9, 9), 8)


def test_a_lattice_may_be_scanned_with_balls():
    y, cross = noise((15, 15)), [(6, 7), (7, 6), (7, 7), (7, 8), (8, 7)]
    y[tuple(np.transpose(cross))] += 6
    (found,) = scan(y, shape="ball", **KNOWN).findings
    assert (found.start, found.members) == (None, cross)


def test_clusters_of_counts_are_kulldorffs_and_do_not_overlap():
    rng = np.random.default_rng(1)
    population = rng.integers(200, 2000, 120)
    nearest = np.argsort(np.linalg.norm(POINTS[:, None] - POINTS, axis=2))
    risk = np.full(120, 0.005)
    risk[nearest[0, :8]], risk[nearest[2, :4]] = 0.02, 0.018
    cases = rng.poisson(risk * population)

    def log_lr(ball):
        inside, total = cases[ball].sum(), cases.sum()
        expected = total * population[ball].sum() / population.sum()
        if inside <= expected:
            return 0
        rest = total - inside
        return inside * np.log(inside / expected) + rest * np.log(rest / (total - expected))

    balls = [sorted(row[:size]) for row in nearest for size in range(1, 40)]
    balls = [ball for ball in balls if population[ball].sum() <= 0.1 * population.sum()]
    first = max(balls, key=log_lr)
    second = max((ball for ball in balls if set(first).isdisjoint(ball)), key=log_lr)
    result = scan(
        cases,
        family="poisson",
        exposure=population,
        coordinates=POINTS,
        max_share=0.1,
        direction="up",
        calibration="scan",
        exhaustive=True,
    )
    assert [found.members for found in result.findings] == [first, second]
    assert [found.log_lr for found in result.findings] == pytest.approx(
        [log_lr(first), log_lr(second)]
    )
    assert result.findings[0].observed == cases[first].sum()


@pytest.mark.parametrize("options", [{"family": "bernoulli"}, {"permute": True}])
def test_rectangles_over_scattered_points(options):
    inside = (POINTS[:, 0] < 0.4) & (POINTS[:, 1] > 0.6)
    y = np.random.default_rng(2).random(120) < np.where(inside, 0.98, 0.05)
    members = scan(y, coordinates=POINTS, shape="rectangle", **options).findings[0].members
    assert inside[members].sum() >= 0.7 * max(len(members), inside.sum())


def test_a_ball_on_the_globe_spans_the_date_line():
    places = np.column_stack([np.zeros(36), np.arange(-175, 180, 10)])
    y = noise(36) + 5 * np.isin(np.arange(36), [34, 35, 0])
    assert scan(y, coordinates=places, geographic=True, **KNOWN).findings[0].members == [0, 34, 35]


def test_a_graph_is_scanned_by_hops_and_members_have_their_names():
    ring = [(i, (i + 7) % 30) for i in range(30)]
    y = np.ma.masked_array(noise(30) + 5 * np.isin(np.arange(30), [3, 10, 17]), np.arange(30) == 1)
    result = scan(y, edges=ring, names=[f"s{i}" for i in range(30)], **KNOWN)
    assert [found.members for found in result.findings] == [["s3", "s10", "s17"]]
