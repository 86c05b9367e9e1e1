"""Strata, entry times, clusters, curves and their tests equal those of R's package survival."""
import numpy as np
import pytest

from harness import bits, esdacd, fit, simulate
from studies import assert_terms, in_r, patients, r_name, save_sites, summary

COX = "--model=cox"


def cohort(seed, rows=240):
    """Patients who enter late, some at the time of another's event, in families that stay within a site."""
    columns, random = patients(seed, rows), np.random.default_rng(seed)
    return columns | {"start": np.floor(columns["time"] * random.random(rows) * (random.random(rows) < 0.6)),
                      "family": np.arange(rows) % (rows // 3) // 3}


@pytest.fixture
def files(tmp_path):
    return save_sites(tmp_path, cohort(7))


def in_survival(files, code):
    return in_r(files, "library(survival); library(splines); " + code)


@pytest.mark.parametrize("algorithm", ["esdacd", "newton"])
@pytest.mark.parametrize("formula, strata, flags, options", [
    ("Surv(time, status) ~ age + ward + strata(sex)", "sex", [], ""),
    ("Surv(start, time, status) ~ age * sex + dose", "", [], ""),
    ("Surv(start, time, status == 2) ~ age + strata(sex, stage > 1) + offset(dose / 9)", "sex, stage > 1",
     ["--weights=w", "--errors=robust"], ", weights = w, robust = TRUE, id = seq_len(nrow(d))"),
    ("Surv(start, time, status) ~ age + ward + strata(sex) + cluster(family)", "sex", ["--weights=1 / w"],
     ", weights = 1 / w")])
def test_strata_entry_times_and_clusters(files, algorithm, formula, strata, flags, options):
    found = simulate(*files, COX, "--formula", formula, "--algorithm", algorithm, *flags)["inference"]
    pooled = formula.replace(f" + strata({strata})", "").replace("(family)", "(paste(.site, family))")
    pooled += f" + strata(.site, {strata})" if strata else " + strata(.site)"
    expected = summary(files, f"{{library(survival); coxph({pooled}, d {options})}}", more=", fit = -2 * m$loglik")
    assert_terms(found, expected)
    assert [found["null_deviance"], found["deviance"]] == pytest.approx(expected["fit"])


@pytest.mark.parametrize("model, family, outcome", [
    ("linear", "gaussian", "y"), ("logistic", "binomial", "sick"), ("poisson", "poisson", "visits")])
def test_clusters_in_the_other_models(files, model, family, outcome):
    found = simulate(*files, "--model", model, f"--formula={outcome} ~ age + ward + cluster(family)")["inference"]
    assert_terms(found, summary(files, f"glm({outcome} ~ age + ward, {family}, d, epsilon = 1e-13)",
                                "sandwich::vcovCL(m, paste(d$.site, d$family), 'HC0')"))
    assert found["clusters"] == 81


def test_a_row_that_does_not_start_before_it_stops_is_dropped_with_a_warning(tmp_path):
    columns = cohort(8)
    columns["start"][:2] = columns["time"][:2] + [0, 1]
    model = simulate(*save_sites(tmp_path, columns), COX, "--formula=Surv(start, time, status) ~ age")
    assert model["rows"] == 238 and "do not start before they stop" in model["warnings"][0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("outcome", ["Surv(time, status)", "Surv(start, time, status)"])
def test_curves_on_a_full_grid_are_those_of_kaplan_and_meier(tmp_path, seed, outcome):
    files = save_sites(tmp_path, cohort(seed))
    survival = simulate(*files, COX, f"--formula={outcome} ~ ward + age", "--by=ward",
                        "--times=" + ",".join(map(str, range(1, 13))))["survival"]
    expected = in_survival(files, f"""s <- summary(survfit({outcome} ~ ward, d), times = 1:12, extend = TRUE)
        list(survival = s$surv, lower = s$lower, upper = s$upper, standard_error = s$std.err, events = s$n.event,
             at_risk = s$n.risk, time = unname(tapply(d$time - d$start * {int('start' in outcome)}, d$ward, sum)),
             all = unname(tapply(d$status == 2, d$ward, sum)))""")
    groups = survival["groups"]
    assert [group["name"] for group in groups] == ["general", "icu", "surgery"]
    assert [group["person_time"] for group in groups] == expected["time"]
    assert [group["events"] for group in groups] == expected["all"]
    if "start" in outcome:  # R then gives the number at risk at the next time of an event or a censoring.
        columns = cohort(seed)
        expected["at_risk"] = [np.sum((columns["ward"] == group["name"]) & (columns["start"] < time)
                                      & (time <= columns["time"])) for group in groups for time in range(1, 13)]
    for key in ("survival", "lower", "upper", "standard_error", "events", "at_risk"):
        assert [point[key] for group in groups for point in group["curve"]] == pytest.approx(expected[key]), key


def test_on_a_coarse_grid_one_site_is_exact_and_several_are_close(tmp_path):
    files = save_sites(tmp_path, cohort(1, 3000))
    for some, error in ((files[:1], 1e-12), (files, 0.002)):
        (group,) = simulate(*some, COX, "--formula=Surv(time, status) ~ age", "--times=3,9.5,20",
                            *["--nodes=1"] * (len(some) == 1))["survival"]["groups"]
        expected = in_survival(some, "summary(survfit(Surv(time, status) ~ 1, d), times = c(3, 9.5, 20))$surv")
        assert [point["survival"] for point in group["curve"]] == pytest.approx(expected, abs=error)


def test_the_log_rank_test_is_stratified_by_site(files):
    test = simulate(*files, COX, "--formula=Surv(time, status) ~ ward + age", "--by=ward")["survival"]["log_rank"]
    expected = in_survival(files, "survdiff(Surv(time, status) ~ ward + strata(.site), d)$chisq")
    assert (test["statistic"], test["degrees_of_freedom"]) == (pytest.approx(expected), 2)


@pytest.mark.parametrize("formula, weights", [
    ("Surv(time, status) ~ age + ward + sex", "1 + 0 * w"),
    ("Surv(start, time, status) ~ ns(age, knots = 60, Boundary.knots = c(45, 75)) + dose * sex", "w")])
def test_the_test_of_proportional_hazards(files, formula, weights):
    tests = simulate(*files, COX, "--formula", formula, "--test-hazards", "--weights", weights)["hazards_tests"]
    expected = in_survival(files, f"""m <- coxph({formula} + strata(.site), d, weights = 1.0 * ({weights}))
        t <- cox.zph(m, "identity")$table; list(names = rownames(t), table = unname(t))""")
    assert [r_name(test["name"]) for test in tests] == [*map(r_name, expected["names"][:-1]), "all"]
    found = [[test["statistic"], test["degrees_of_freedom"], test["p_value"]] for test in tests]
    assert np.array(found) == pytest.approx(np.array(expected["table"]), rel=1e-4)


def test_a_test_that_cannot_be_made_says_why(tmp_path):
    columns = cohort(2) | {"time": np.full(240, 5), "region": np.repeat(["a", "b", "b"], 80)}
    model = simulate(*save_sites(tmp_path, columns), COX, "--formula=Surv(time, status) ~ age + region", "--by=region",
                     "--test-hazards", status=None)
    assert (model["hazards_tests"], model["survival"]["log_rank"]) == ([], None)
    assert all(f"there is no {test}, since" in " ".join(model["warnings"])
               for test in ("log-rank test", "test of proportional hazards"))


def test_daemons_give_the_same_findings_with_masks(files):
    job = (*files, COX, "--formula=Surv(start, time, status) ~ sex + age + strata(smoker) + cluster(family)",
           "--by=sex", "--times=2,5,10", "--test-hazards", "--algorithm=newton")
    plain, masked, simulated = fit(*job), fit(*job, "--masked"), simulate(*job)
    assert bits(plain) == bits(simulated) and plain["survival"] == simulated["survival"]

    def figures(model):
        return [*model["standard_errors"], *(test["statistic"] for test in model["hazards_tests"]),
                *(point["survival"] for group in model["survival"]["groups"] for point in group["curve"])]
    assert figures(masked) == pytest.approx(figures(plain), rel=1e-6) and len(figures(plain)) == 11


def test_one_file_in_arbitrary_parts_gets_a_warning(files):
    def warnings(*flags):
        return " ".join(fit(files[0], *flags)["warnings"])
    cox = (COX, "--formula=Surv(time, status) ~ age")
    assert "arbitrary parts of one file" in warnings(*cox) and not warnings(*cox, "--nodes=1")
    assert "cuts its clusters apart" in warnings("--formula=y ~ age + cluster(family)")


@pytest.mark.parametrize("flags, message", [
    (["--formula=y ~ age + strata(sex)"], "strata() needs"),
    (["--formula=y ~ sex", "--times=1"], "--times and --test-hazards need"),
    (["--formula=y ~ age + cluster(family)", "--l2=1"], "cluster() is for standard errors"),
    (["--formula=y ~ age + cluster(family)", "--errors=quasi"], "does not go with --errors quasi"),
    (["--formula=y ~ age + cluster(family)", "--cross-validate=3"], "would cut the clusters apart"),
    (["--formula=y ~ age", "--by-site", "--masked"], "--masked does not go with --by-site"),
    ([COX, "--formula=Surv(time, status) ~ age:strata(sex)"], "this can only be added"),
    ([COX, "--formula=Surv(time, status) ~ age", "--times=3,2"], "--times must rise"),
    ([COX, "--formula=Surv(time, status) ~ age", "--test-hazards", "--l2=1"], "no penalty"),
    ([COX, "--formula=Surv(time, status) ~ stage", "--by=stage"], "for numbers add factor(stage)")])
def test_a_mistake_is_named(files, flags, message):
    assert message in esdacd("simulate", *files, *flags, status=2).stderr
