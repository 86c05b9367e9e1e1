"""esdacd.minimize against SciPy on the pooled problem, and on functions that are at fault."""
import re
import threading

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from scipy.special import expit, logsumexp, softmax

import esdacd
from harness import BIN, ROOT


@pytest.fixture(autouse=True)
def programs(monkeypatch):
    monkeypatch.setenv("ESDACD_BIN", str(BIN))


# Each gives the sites' functions and a start.
def huber(random, sites):
    truth = 30 * random.normal(size=4)

    def site():
        x = np.c_[np.ones(25), random.normal(size=(25, 3)) * [1, 5, 0.2]]
        y = x @ truth + random.standard_t(1.5, 25)

        def f(w):
            miss = x @ w - y
            pull = np.clip(miss, -1, 1)
            return pull @ (miss - pull / 2), x.T @ pull
        return f
    return [site() for _ in range(sites)], np.zeros(4)


def classes(random, sites):
    """Each site has mostly one class."""
    centres = random.normal(size=(3, 3))

    def site(own):
        y = np.where(random.random(20) < 0.9, own % 3, random.integers(3, size=20))
        x = centres[y] + random.normal(size=(20, 3))

        def f(w):
            scores = x @ w.reshape(3, 3)
            return (np.sum(logsumexp(scores, 1) - scores[np.arange(20), y]) + 0.01 * w @ w,
                    (x.T @ (softmax(scores, 1) - np.eye(3)[y])).ravel() + 0.02 * w)
        return f
    return [site(own) for own in range(sites)], np.zeros(9)


def barrier(random, sites):
    """A linear programme. No site's own function has a minimum."""
    cost = random.normal(size=4)

    def site():
        a, b = random.normal(size=(6, 4)), 0.1 + random.random(6)

        def f(w):
            slack = b - a @ w
            return (20 * cost @ w - np.log(slack).sum(), 20 * cost + a.T @ (1 / slack)) if all(slack > 0) else np.inf
        return f
    return [site() for _ in range(sites)], np.zeros(4)


def ranges(random, sites):
    """Sensors around a source. No site's function is convex."""
    source = random.uniform(-30, 30, 2)

    def site(angle):
        place = random.uniform(60, 100) * np.array([np.cos(angle), np.sin(angle)])
        measured = np.linalg.norm(source - place) + random.normal()

        def f(w):
            distance = np.linalg.norm(w - place)
            return (distance - measured) ** 2 / 2, (1 - measured / distance) * (w - place)
        return f
    return [site(angle) for angle in np.linspace(0, 2 * np.pi, sites, endpoint=False)], np.zeros(2)


def grid_state(random, sites):
    """Each site measures the flow to the next, and only the first an angle."""
    angles = random.uniform(-0.3, 0.3, sites)

    def site(i):
        along = np.eye(sites)[i] - np.eye(sites)[(i + 1) % sites]
        flow = np.sin(along @ angles) + 0.01 * random.normal()

        def f(w):
            miss, own = np.sin(along @ w) - flow, (w[0] - angles[0]) * (i == 0)
            return (miss ** 2 + own ** 2) / 2, miss * np.cos(along @ w) * along + own * np.eye(sites)[0]
        return f
    return [site(i) for i in range(sites)], np.zeros(sites)


def by_scipy(funs, x0):
    def pooled(w):
        answers = [f(w) for f in funs]
        inside = all(isinstance(answer, tuple) for answer in answers)
        return (sum(a[0] for a in answers), sum(a[1] for a in answers)) if inside else (1e9, np.zeros_like(w))
    near = scipy.optimize.minimize(pooled, x0, jac=True, method="BFGS", options={"gtol": 1e-9}).x
    return scipy.optimize.root(lambda w: pooled(w)[1], near, tol=1e-13).x, pooled


@pytest.mark.parametrize("sites, topology", [(4, "auto"), (30, "auto")])
@pytest.mark.parametrize("problem", [huber, classes, barrier, ranges, grid_state])
def test_the_minimum_is_scipys(problem, sites, topology):
    funs, x0 = problem(np.random.default_rng(sites), sites)
    expected, pooled = by_scipy(funs, x0)
    result = esdacd.minimize(funs, x0, topology=topology)
    assert result.success
    # So many walls may stop the rounds too often, and Newton's method then ends the job.
    assert result.model["method"] == "esdacd" or (problem, sites) == (barrier, 30)
    assert np.abs(result.x - expected).max() <= 1e-5 * np.abs(expected).max()
    assert result["fun"] == pytest.approx(pooled(expected)[0], rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("problem", [huber, classes, barrier, ranges, grid_state])
def test_so_is_that_of_a_live_job(problem):
    funs, x0 = problem(np.random.default_rng(6), 6)
    expected, _ = by_scipy(funs, x0)
    model = esdacd.simulate(funs, x0, live=True).model
    assert model["converged"] and np.abs(model["coefficients"] - expected).max() <= 1e-5 * np.abs(expected).max()


def test_a_live_job_does_not_settle_at_a_saddle():
    def saddle(w):
        return w[0] ** 2 + np.cos(w[1]), np.array([2 * w[0], -np.sin(w[1])])
    assert not esdacd.simulate([saddle] * 3, [1.0, 0.0], live=True).model["converged"]


@pytest.mark.parametrize("flags", [{"algorithm": "newton"}, {"masked": True}])
@pytest.mark.parametrize("problem", [huber, classes, barrier, ranges, grid_state])
def test_so_is_newtons_with_masks_or_without(problem, flags):
    funs, x0 = problem(np.random.default_rng(1), 5)
    expected, _ = by_scipy(funs, x0)
    result = esdacd.minimize(funs, x0, **flags)
    assert result.success and np.abs(result.x - expected).max() <= 1e-5 * np.abs(expected).max()
    assert len(result.model["sites"]) == (0 if "masked" in flags else 5)


def logistic(sites, seed=1):
    """Frames, and the same as functions with their Hessians. The columns have very different units."""
    random = np.random.default_rng(seed)
    units, truth = 10.0 ** np.arange(-1, 4), random.normal(size=5)

    def site():
        z = random.normal(size=(80, 5)) + random.normal(size=5) / 2 + 1
        x, y = np.c_[np.ones(80), z * units], random.random(80) < expit(z @ truth - truth.sum() - 1)
        return (pd.DataFrame(x[:, 1:]).add_prefix("x").assign(y=y.astype(int)),
                lambda w: (np.sum(np.logaddexp(0, x @ w) - y * (x @ w)), x.T @ (expit(x @ w) - y)),
                lambda w: x.T @ (x * (expit(x @ w) * expit(-x @ w))[:, None]))
    return zip(*(site() for _ in range(sites)))


@pytest.mark.parametrize("sites, topology", [(4, "auto"), (8, "ring"), (9, "grid")])
def test_logistic_regression_as_a_function_takes_about_the_rounds_of_the_built_in_one(sites, topology):
    frames, funs, hessians = logistic(sites)
    built_in = esdacd.simulate(frames, model="logistic", l2=0, topology=topology).model
    for hess, allowed in ((hessians, 1.5), (None, 2)):
        model = esdacd.simulate(funs, np.zeros(6), hess=hess, topology=topology).model
        assert model["coefficients"][1:] == pytest.approx(built_in["coefficients"], rel=1e-4)
        assert model["method"] == "esdacd" and not model["warnings"]
        assert model["rounds"] <= allowed * built_in["rounds"]


def bowl(centre):
    return lambda w: (np.sum((w - centre) ** 2) / 2, w - centre)


BOWLS = [bowl(np.array(centre)) for centre in ([1, 0.2], [2, 0], [6, 0.1])]


@pytest.mark.parametrize("algorithm", ["esdacd", "newton"])
@pytest.mark.parametrize("quadratic", [False, True])
def test_penalties(algorithm, quadratic):
    result = esdacd.minimize(BOWLS, [0, 0], l1=1, l2=1, algorithm=algorithm, quadratic=quadratic, names=["a", "b"])
    assert result.success and result.x[0] == pytest.approx(2, rel=1e-6) and result.x[1] == 0
    assert result.model["features"] == ["a", "b"] and len(result.metrics) > 0


def test_the_readmes_five_lines(capsys):
    lines = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[0]
    exec(lines, {})
    assert lines.count("\n") == 5 and capsys.readouterr().out == lines.rpartition("# ")[2]


def test_scipys_other_forms():
    result = esdacd.minimize({"n": lambda w, c: (w[0] - c) ** 2, "s": lambda w, c: w[0] ** 2}, 5.0, args=(4,), tol=1e-9,
                             jac={"s": lambda w, c: 2 * w, "n": lambda w, c: 2 * (w - c)})
    assert result.x == pytest.approx([2], rel=1e-9) and result.nfev > 0
    assert [site["name"] for site in result.model["sites"]] == ["n", "s"]


@pytest.mark.parametrize("size", [1e-9, 1e9, 0])
def test_a_minimum_of_any_size(size):
    funs = [bowl(size + offset * (size or 1)) for offset in (-1, 0.3, 0.7)]
    result = esdacd.minimize(funs, [size / 1e3 + (not size)])
    assert result.success and abs(result.x[0] - size) <= 1e-6 * (size or 1e-3)


@pytest.mark.parametrize("algorithm", ["msda", "gradient-tracking", "nids", "admm", "ssda"])
def test_a_baseline_runs_on_functions_that_state_their_bounds(algorithm):
    flags = {"algorithm": algorithm, "plain": True, "topology": "path"}
    assert esdacd.minimize(BOWLS, [0, 0], convexity=0.5, smoothness=2, **flags).x == pytest.approx([3, 0.1], abs=1e-5)
    with pytest.raises(esdacd.InputError, match="states its convexity and smoothness"):
        esdacd.minimize(BOWLS, [0, 0], **flags)


def drifting():
    calls = iter(range(10 ** 9))
    return lambda w: bowl(1 + (next(calls) > 15) / 100)(w)


NOISE = np.random.default_rng(0)


@pytest.mark.parametrize("bad, cause", [
    (lambda w: (np.nan, w), "gave the value NaN"),
    (lambda w: (w @ w, 2 * w if w[0] < 1 else w * np.nan), "NaN in its gradient"),
    (lambda w: (w @ w, np.zeros(3)), "a gradient of 3 numbers"),
    (lambda w: w @ w, r"must return \(value, gradient\)"),
    (lambda w: {}["<b>\x1b"], "failed: KeyError"),
    (lambda w: (np.sum((w - 1) ** 2), w - 1), r"along x\[0\] it is 0.5 times their slope"),
    # This one is right at the start.
    (lambda w: (w @ w, 2.2 * w), "does not match its values"),
    (lambda w: (w @ w + NOISE.random(), 2 * w), "does not repeat"),
    (drifting(), "does not repeat"),
    (lambda w: np.inf, "infinite at the start"),
    (lambda w: threading.Event().wait(), "gave no answer in 5 s")])
def test_a_bad_function_is_named_with_its_cause(bad, cause):
    with pytest.raises(esdacd.Error, match=f"site south: its function .*{cause}") as caught:
        esdacd.minimize({"north": BOWLS[0], "south": bad, "west": BOWLS[2]}, [0, 0], node_timeout=5)
    assert isinstance(caught.value.__cause__, KeyError) == ("KeyError" in cause)


def test_a_wrong_hessian_is_replaced_and_a_false_quadratic_is_refused():
    with pytest.warns(esdacd.FitWarning, match="Hessian of site site-2 does not match"):
        result = esdacd.minimize(BOWLS, [0, 0], hess=[None, lambda w: np.diag([1e9, 1]), lambda w: np.eye(2)])
    assert result.success and result.x == pytest.approx([3, 0.1], abs=1e-5)
    with pytest.raises(esdacd.InputError, match="site site-2: .*quadratic"):
        esdacd.minimize([BOWLS[2], lambda w: (np.sum(w ** 4), 4 * w ** 3)], [0, 0], quadratic=True)


@pytest.mark.parametrize("algorithm", ["esdacd", "newton"])
@pytest.mark.parametrize("fun, quadratic, cause", [
    (lambda w: (w[0] + w[1] ** 2, np.array([1, 2 * w[1]])), False, r"no minimum: it keeps falling along x\[0\];"),
    (lambda w: (w[0] + w[1] ** 2, np.array([1, 2 * w[1]])), True, "no minimum: it keeps falling"),
    (lambda w: (np.exp(-w[0]) + w[1] ** 2, np.array([-np.exp(-w[0]), 2 * w[1]])), False, "no minimum"),
    (lambda w: ((w[0] + w[1] - 1) ** 2, 2 * (w[0] + w[1] - 1) * np.ones(2)), False, "no unique minimum"),
    (lambda w: (np.cos(w[0]) + (w[1] - 1) ** 2, np.array([-np.sin(w[0]), 2 * w[1] - 2])), False, "curves down"),
    (lambda w: (np.sum((w - 2) ** 2), 2 * w - 4) if w[0] < 1 else np.inf, False, "edge of a domain")])
def test_a_sum_with_no_proper_minimum_is_never_marked_converged(fun, quadratic, cause, algorithm):
    with pytest.warns(esdacd.ConvergenceWarning, match=cause):
        assert not esdacd.minimize([fun] * 3, [0, 0], algorithm=algorithm, quadratic=quadratic).success


def test_simulate_gives_frames_with_one_meaning_of_error(tmp_path):
    problem = {"problem": "regression", "nodes": 6, "topology": "ring", "even_terms": True}
    runs = {name: esdacd.simulate(**problem, algorithm=name, by_node=True, save_data=str(tmp_path), plain=plain)
            for name, plain in (("esdacd", False), ("newton", None), ("staged", None), ("nids", None), ("admm", None))}
    frames = [pd.read_csv(tmp_path / f"node-{i}.csv") for i in range(1, 7)]
    x, y = (np.concatenate([frame.to_numpy()[:, part] for frame in frames]) for part in (slice(-1), -1))
    hessian = x.T @ x + 12 * np.eye(50)
    best = np.linalg.solve(hessian, x.T @ y)
    owns = [np.linalg.solve(a.T @ a + 2 * np.eye(50), a.T @ b) for a, b in zip(np.split(x, 6), np.split(y, 6))]
    # The first three start at 0, and the others at each site's own minimum.
    from_zero = best @ hessian @ best / max((own - best) @ hessian @ (own - best) for own in owns)
    for name, simulation in runs.items():
        assert simulation.model["coefficients"] == pytest.approx(best, abs=1e-6) and simulation.totals["converged"]
        assert simulation.trace["error"].iloc[0] == pytest.approx(1 if name in ("nids", "admm") else from_zero)
        by_node = simulation.nodes.groupby("node")["error"]
        assert by_node.first().max() == pytest.approx(simulation.trace["error"].iloc[0]) and len(by_node) == 6
