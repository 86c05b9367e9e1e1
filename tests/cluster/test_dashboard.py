"""The dashboard in a real browser. SCREENSHOTS names a folder for pictures."""
import json
import os
import re

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from harness import ENDLESS, EXAMPLES, HOSPITALS, esdacd, get, wait_for
from proxy import Proxy
from reference import sample
from studies import patients, save_sites

MARKUP = '<img src=x onerror="document.title=1"></script>'


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def evaluate(self, script):
        return self.driver.execute_script("return " + script)

    def await_text(self, selector, text):
        wait_for(lambda: text in self.evaluate(f"document.querySelector('{selector}').innerText"), text)

    def count(self, selector):
        return self.evaluate(f"document.querySelectorAll('{selector}').length")

    def shoot(self, name):
        if folder := os.environ.get("SCREENSHOTS"):
            self.driver.save_screenshot(f"{folder}/{name}.png")


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    for flag in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1280,1060",
                 "--disable-background-networking", "--no-proxy-server",
                 "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(flag)
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as driver:
        yield Browser(driver)


def test_a_live_job_shows_its_estimates_over_time_and_who_is_absent(cluster, write, browser):
    files = [write(f"{i}.csv", f"y,{MARKUP}\n1,{i}\n3,4\n".replace('"', "'")) for i in range(3)]
    cluster.start()
    for file in files:
        cluster.add_node("--data", file)
    job = cluster.submit("--live")
    browser.driver.get(f"http://{cluster.coordinator.http}/#{job}")
    browser.await_text("#sites", "settled")
    browser.await_text("#coefficients", "<img src=x")

    def points():
        with files[0].open("a") as file:
            print("9,5", file=file)
        return browser.evaluate("document.querySelector('#drift polyline')?.points.length ?? 0")

    wait_for(lambda: points() >= 3)
    cluster.nodes[2].stop()
    browser.await_text("#detail", "going on without node-3")
    browser.await_text("#figures", "Absent sites\n1")
    browser.shoot("live")
    assert browser.count("img") == 0 and browser.count("#drift polyline") == 1


def test_job_details_need_loopback_or_the_token(cluster, write, browser):
    job = cluster.start(1).submit()
    cluster.result(job)
    assert get(f"{cluster.coordinator.http}/api/model?job={job}")[0] == 200
    assert get(f"{cluster.coordinator.http}/api/model?job={job}", Host="example.org")[0] == 401
    token = write("token", "s" * 20)
    for flags in (["--http=0.0.0.0:0"], ["--http=0.0.0.0:0", "--http-token-file", str(token)]):
        cluster.coordinator.stop()
        cluster.coordinator.command += flags
        cluster.coordinator.start()
        page = cluster.coordinator.http.replace("0.0.0.0", "127.0.0.1")
        for path in ("api/state", f"api/model?job={job}"):
            assert get(f"{page}/{path}")[0] == get(f"{page}/{path}", Authorization="Bearer " + "t" * 20)[0] == 401
        assert job not in get(f"{page}/metrics")[1] and "esdacd_nodes" in get(f"{page}/metrics")[1]
    browser.driver.get(f"http://{page}/")
    browser.await_text("#notice", "access token")
    browser.driver.find_element("id", "token").send_keys("s" * 20 + "\n")
    browser.await_text("#title", "converged")


def test_a_node_with_too_much_to_do_is_named(cluster, write, browser):
    cluster.start()
    for i, rows in enumerate([50, 50, 30_000, 50]):
        x, y = sample("logistic", i, rows)
        cluster.add_node("--data", write(f"{i}.csv", np.c_[x / x.std(0), y]))
    job = cluster.submit(*ENDLESS, "--model=logistic", "--no-intercept")
    status = cluster.await_status(job, lambda status: status["straggler"])
    assert status["straggler"] == "node-3"
    assert re.search(r"straggler +node-3", cluster.call("status", job).stdout)
    browser.driver.get(f"http://{cluster.coordinator.http}/")
    browser.await_text("#figures", "node-3")


def test_the_page_follows_four_sites_from_empty_to_done(cluster, write, browser):
    browser.driver.get(f"http://{cluster.start().coordinator.http}/")
    browser.await_text("#notice", "No jobs yet")
    job = cluster.submit("--expect-nodes=4", "--model=logistic", "--topology=ring")
    browser.await_text("#detail", "waiting for nodes")
    x, y = sample("logistic", 1, 800, 9)
    for name, part in zip(("east", "north", "south", "west"), np.split(np.c_[x, y], 4)):
        flags = ["--data", write(f"{name}.csv", part)]
        if name == "west":
            # Its neighbours dial it, since their names sort first.
            proxy = Proxy(lambda: 0.02)
            proxy.target = cluster.add_node(*flags, "--advertise", proxy.address, name=name).address
        else:
            cluster.add_node(*flags, name=name)
    browser.await_text("#figures", "west")
    browser.await_text("#coefficients", "x8")
    assert "converged" in browser.evaluate("document.querySelector('#title').innerText")
    assert (browser.count("#graph circle"), browser.count("#graph line"), browser.count("#plot polyline")) == (4, 4, 1)
    browser.shoot("four")
    downloads = cluster.folder / "downloads"
    browser.driver.execute_cdp_cmd("Page.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(downloads)})
    browser.driver.find_element("id", "download").click()
    wait_for(lambda: any(path.stat().st_size for path in downloads.glob("model.json")), "the download")
    assert json.loads((downloads / "model.json").read_text()) == cluster.result(job)
    cluster.submit("--target=absent")
    browser.await_text("#detail", "needs the column 'absent'")
    browser.shoot("failed")
    assert all(url.startswith(f"http://{cluster.coordinator.http}/")
               for url in browser.evaluate("performance.getEntriesByType('resource').map(r => r.name)"))
    cluster.coordinator.stop()
    browser.await_text("#notice", "does not answer")


def test_markup_stays_text_on_the_page_and_in_the_report(cluster, write, browser, tmp_path):
    cluster.start().add_node("--data", write("a.csv", f"{MARKUP},y\n1,2\n2,3\n4,4\n"), name=MARKUP)
    cluster.call("result", cluster.submit(), "--wait", "--report", tmp_path / "report.html")
    for url in (f"http://{cluster.coordinator.http}/", f"file://{tmp_path}/report.html"):
        browser.driver.get(url)
        browser.await_text("#coefficients", MARKUP)
        browser.await_text("#sites", MARKUP)
        assert (browser.count("img"), browser.driver.title) == (0, "esdacd")


def test_a_study_has_a_forest_plot_and_a_description_its_tables(cluster, browser, tmp_path):
    cluster.start()
    for file in HOSPITALS:
        cluster.add_node("--data", file, name=file.stem)
    job = cluster.submit("--model=logistic", "--formula=readmitted ~ I(age / 10) + smoker + ward + sex")
    cluster.call("result", job, "--wait", "--report", tmp_path / "report.html")
    for url in (f"file://{tmp_path}/report.html", f"http://{cluster.coordinator.http}/"):
        browser.driver.get(url)
        browser.await_text("#coefficients", "Odds ratio")
        browser.await_text("#notes", "ward=cardiology")
        browser.await_text("#detail", "share no level with site west")
        assert browser.count("#forest circle") == 7
    browser.shoot("study")
    cluster.call("describe")
    browser.await_text("#coefficients", "west: it has no F")
    assert browser.count("#forest circle") == 0
    browser.shoot("description")


def test_the_report_of_a_survival_paper(browser, tmp_path):
    columns = patients(1)
    columns["sex"] = [MARKUP if sex == "M" else sex for sex in columns["sex"]]
    esdacd("run", *save_sites(tmp_path, columns), "--model=cox", "--where=age > 40", "--weights=w", "--by=sex",
           "--formula=Surv(time, status) ~ sex + age + dose", "--times=2,5,10", "--test-hazards",
           "--by-site", "--out", tmp_path / "m")
    esdacd("test", tmp_path / "m", "--contrast=10 * age", "--report", tmp_path / "report.html")
    browser.driver.get(f"file://{tmp_path}/report.html")
    for selector, text in [("#settings", "Rows: age > 40 · Weights: w"), ("#events", MARKUP), ("#events", "Log-rank"),
                           ("#hazards", "(all)"), ("#alone", "I²"), ("#tests", "10 * age")]:
        browser.await_text(selector, text)
    assert list(map(browser.count, ("#curves polyline", "#alone circle", "img"))) == [2, 12, 0]
    browser.shoot("survival")


def test_a_wide_table_is_whole_in_print(browser, tmp_path):
    files = save_sites(tmp_path, {"ward": [f"department_{row % 12}" for row in range(600)]})
    esdacd("describe", *files, "--report", tmp_path / "report.html")
    browser.driver.get(f"file://{tmp_path}/report.html")
    browser.await_text("#coefficients", "department_11")
    browser.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride",
                                   {"width": 700, "height": 1000, "deviceScaleFactor": 1, "mobile": False})
    cut_off = "[...document.querySelectorAll('table')].some((one) => one.getBoundingClientRect().right > 700)"
    on_screen = browser.evaluate(cut_off)
    browser.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    in_print = browser.evaluate(cut_off)
    browser.shoot("print")
    browser.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    browser.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert on_screen and not in_print


def test_a_validated_model_has_its_path_and_its_scores_by_site(cluster, browser, tmp_path):
    cluster.start()
    for file in HOSPITALS:
        cluster.add_node("--data", file, name=file.stem.replace("west", MARKUP))
    job = cluster.submit("--job", EXAMPLES / "hospitals.yaml", "--l1=auto", "--standardize",
                         "--cross-validate=sites")
    cluster.call("result", job, "--wait", "--report", tmp_path / "report.html")
    for url in (f"file://{tmp_path}/report.html", f"http://{cluster.coordinator.http}/"):
        browser.driver.get(url)
        browser.await_text("#measures", MARKUP)
        marks = ("#path circle", "#path circle.good", "#scores circle", "#calibration circle", "img")
        assert list(map(browser.count, marks)) == [20, 1, 5, 10, 0]
    browser.shoot("validation")


def test_the_page_with_64_nodes(cluster, browser):
    job = cluster.start(64).submit(*ENDLESS, "--topology=grid")
    browser.driver.get(f"http://{cluster.coordinator.http}/")
    cluster.await_status(job, lambda status: status["latest"] and status["latest"]["index"] >= 6)
    cluster.nodes[27].stop()
    browser.await_text("#detail", "waiting for node-28")
    assert (browser.count("#graph circle"), browser.count("#graph circle.bad")) == (64, 1)
    browser.shoot("sixty-four")
