"""Under --masked, only pooled totals can be seen."""
import json
import ctypes
import hashlib
import os
import shutil
from contextlib import suppress

import numpy as np
import pytest
from google.protobuf.message import DecodeError

from harness import Cluster, bits, esdacd, fit, simulate
from studies import patients, save_sites
from watched import Watched

SITES = ("a", "b", "c", "d")
JOBS = [
    ["--formula=y ~ age * sex + ward + log(dose)", "--errors=cluster", "--missing=mean"],
    ["--model=logistic", "--formula=sick ~ age + ward + I(0 * age + 0.1)", "--topology=ring", "--weights=w"],
    ["--model=poisson", "--formula=visits ~ I(age / 1e20) + I(1e20 * w) + offset(log(dose))", "--errors=robust"],
    ["--model=cox", "--formula=Surv(time, status) ~ age + smoker", "--topology=ring", "--checkpoint-rounds=1"],
    ["--model=multinomial", "--target=ward", "--drop=trials", "--checkpoint-rounds=2"]]


@pytest.fixture
def files(tmp_path):
    found = save_sites(tmp_path, patients(1), SITES)
    # Its own spelling makes the sites take their census in a second pass.
    found[3].write_text(found[3].read_text().replace(",yes,", ",Y,").replace(",no,", ",N,"))
    return found


@pytest.mark.parametrize("flags", JOBS, ids=range(len(JOBS)))
def test_masks_change_nothing_but_the_sites_own_figures(files, flags):
    masked, plain = fit(*files, *flags, "--masked"), simulate(*files, *flags, "--algorithm=newton")
    assert (masked["sites"], masked["masked_sites"], masked["method"]) == ([], list(SITES), "newton")
    for key in ("rows", "objective", "coefficients", "standard_errors", "warnings"):
        assert masked[key] == pytest.approx(plain[key], rel=1e-8, abs=0 if flags is not JOBS[4] else 1e-9)
    assert masked["hops"] <= 1.3 * plain["hops"]
    assert bits(masked) == bits(simulate(*files, *flags, "--masked"))
    runs = os.environ.get("FAULT_RUNS", 20)
    assert json.loads(esdacd("simulate", *files, *flags, "--masked", "--fault-runs", runs, "--json").stdout)["faults"]


def limbs(record):
    return [int.from_bytes(record[at:at + 96], "little") for at in range(0, len(record), 96)]


def signed(number):
    return ((number + 2 ** 767) % 2 ** 768 - 2 ** 767) / 2 ** 384


class View:
    """All that site a, which is the root, and the coordinator get in a fit whose rows are cut at `cuts`."""

    def __init__(self, folder, api, cuts, flag):
        folder.mkdir()
        files = [save_sites(folder, {name: values[start:end] for name, values in patients(2).items()}, [site])[0]
                 for site, start, end in zip(SITES, [0, *cuts], [*cuts, 240])]
        with Cluster(folder) as cluster:
            watched = Watched(cluster, files)
            # A node that cannot store a result keeps its checkpoints.
            state = cluster.nodes[0].state
            (state / "results").rmdir()
            (state / "results").touch()
            job = cluster.submit("--model=logistic", "--formula=sick ~ age + ward", "--checkpoint-rounds=1", flag)
            self.model = cluster.result(job)
            cluster.final_status(job)
        sealed = (state / "jobs" / job / "checkpoint-1").read_bytes()
        self.checkpoint = api.Checkpoint.FromString(sealed[sealed.index(b"\n") + 1:-16])
        self.frames = {site: self.sent_to_the_root(watched, api, site) for site in "bcd"}
        self.reports = []
        for message in watched.messages("coordinator"):
            with suppress(DecodeError):
                self.reports.append(api.Report.FromString(message))

    @staticmethod
    def sent_to_the_root(watched, api, site):
        calls = [call for door in ("a", site) for call in watched.calls(door)]
        frames = [[*map(api.Frame.FromString, call)] for call in calls if call]
        return {frame.data.sequence: frame.data for call in frames for frame in call
                if (call[0].hello.sender, call[0].hello.receiver) == (site, "a") and frame.HasField("data")}

    def sites_at_the_coordinator(self):
        return next(report.outcome.model.sites for report in self.reports if report.outcome.model.rows)

    def next_sum(self, site):
        return self.frames[site][self.checkpoint.received["bcd".index(site)]]

    def without_own_mask(self, site):
        """That sum, once the root has used the keys that it holds."""
        state, record = self.checkpoint.state, self.next_sum(site).record
        nonce = hashlib.blake2b(b"32:" + state["mask_transcript"].record + b"5:a sum", digest_size=32).digest()
        mask = ctypes.create_string_buffer(len(record))
        ctypes.CDLL("libsodium.so").crypto_stream_xchacha20(
            mask, ctypes.c_ulonglong(len(record)), nonce, state[f"mask_key_{'bcd'.index(site)}"].record)
        return [theirs + ours for theirs, ours in zip(limbs(record), limbs(mask.raw))]


def test_moving_rows_between_two_other_sites_shows_only_without_masks(tmp_path, api):
    masked, bare = ([View(tmp_path / f"{cut}{flag}", api, [60, 120, cut], flag) for cut in (150, 200)]
                    for flag in ("--masked", "--algorithm=newton"))
    totals = []
    for view in masked:
        assert not view.sites_at_the_coordinator()
        for frames in view.frames.values():
            key, survey, *sums, tally = (frames[number] for number in range(len(frames)))
            assert len(key.record) == 32 and not any(data.values for data in frames.values())
            assert not api.Tally.FromString(tally.record).sites
            census = api.Survey.FromString(survey.record).census
            assert not any([census.rows, census.target_sum, *(column.sum for column in census.columns)])
            numbers = [number for data in sums for number in limbs(data.record)]
            assert len(sums) >= 5 and np.mean([number.bit_count() for number in numbers]) == pytest.approx(384, abs=4)
        # No site comes clear, nor any two: only all three together.
        for together in ("b", "c", "d", "bc", "bd", "cd", "bcd"):
            found = [signed(sum(parts)) for parts in zip(*map(view.without_own_mask, together))]
            assert all(abs(number) < 1e9 if together == "bcd" else abs(number) > 1e90 for number in found), together
        totals.append(found)
    assert totals[0] == pytest.approx(totals[1], rel=1e-9, abs=1e-9) and totals[0][0] > 0
    assert masked[0].model["coefficients"] == pytest.approx(masked[1].model["coefficients"], rel=1e-10)

    assert [api.Survey.FromString(view.frames["c"][0].record).census.rows for view in bare] == [30, 80]
    assert [view.sites_at_the_coordinator()[2].rows for view in bare] == [30, 80]
    assert bare[1].next_sum("c").values[0] > 2 * bare[0].next_sum("c").values[0]
    assert sum(bare[0].next_sum(site).values[0] for site in "bcd") == pytest.approx(totals[0][0])


def test_no_mask_hides_two_values(cluster, files, api):
    """Were a mask used twice, the difference of the two messages would be a small number."""
    watched = Watched(cluster, files)
    for _ in range(2):
        cluster.result(cluster.submit("--formula=y ~ age", "--masked"))
    sums = [data for data in (api.Frame.FromString(message).data for message in watched.messages("d"))
            if data.kind == api.Data.TOWARDS_ROOT and data.record and len(data.record) % 96 == 0]
    tops = [number >> 640 for data in sums for number in limbs(data.record)]
    assert len(tops) > 100 and len(set(tops)) == len(tops)


@pytest.mark.parametrize("tls", [True, False])
def test_a_wiped_site_resumes_by_its_tls_key_or_else_fails_the_job(cluster, issue, tmp_path, write, tls):
    secure = (lambda *who: ["--tls-dir", issue(*who)]) if tls else (lambda *who: [])
    files = save_sites(tmp_path, patients(3), SITES)
    cluster.start(0, *secure("coordinator")).client_flags = secure("analyst")
    for file in files:
        cluster.add_node("--data", file, *secure("node", file.stem), name=file.stem,
                         *(["--policy", write("policy", "require_approval: true")] * (file.stem == "d")))
    job = cluster.submit(*JOBS[1][:2], "--masked")
    # Site c has sent its key, and all wait for d.
    cluster.await_status(job, lambda status: "approval" in status["detail"] and all(
        link["messages_sent"] > 1 for link in status["nodes"][2]["links"]) and status["nodes"][2]["links"])
    cluster.nodes[2].stop()
    shutil.rmtree(cluster.nodes[2].state)
    cluster.nodes[2].start()
    esdacd("approve", job, "--state-dir", cluster.nodes[3].state)
    if tls:
        assert bits(cluster.result(job)) == bits(simulate(*files, *JOBS[1][:2], "--masked"))
    else:
        assert "submit the job again" in cluster.call("result", job, "--wait", status=2).stderr


@pytest.mark.parametrize("sites, flags, cause", [
    (2, [], "at least 3 sites"), (3, ["--errors=cluster"], "at least 4 sites"),
    (4, ["--topology=star"], "without site a"),
    (4, ["--topology=path"], "falls apart"), (4, ["--on-node-loss=continue"], "before and after a loss"),
    (4, ["--algorithm=esdacd"], "needs --algorithm newton"), (4, ["--formula=y ~ age:.site"], ".site"),
    (4, ["--where=.site != 'a'"], ".site"), (4, ["--where=beds > 150"], "3 sites with a usable row"),
    (4, ["--formula=y ~ beds"], "constant at each site"),
    (4, ["--formula=y ~ I(age * (beds > 300))"], "is 0 at all others"),
    (4, ["--formula=y ~ rare", "--missing=mean"], "is 0 at all others"),
    (4, ["--formula=y ~ I(beds > 150)"], "constant at each site"),
    (4, ["--formula=y ~ age:factor(beds)"], "no other shares a level of column beds"),
    (4, ["--formula=y ~ I(age * 1e60)"], "too large to mask"),
    (4, ["--formula=y ~ I(age / 1e60)"], "too small to mask")])
def test_what_would_unmask_a_site_is_refused(tmp_path, sites, flags, cause):
    more = {"beds": np.repeat([50, 100, 200, 400], 60), "rare": [0] * 180 + [1, 2, ""] * 20}
    files = save_sites(tmp_path, patients(1) | more, SITES)[:sites]
    assert cause in esdacd("simulate", *files, "--formula=y ~ age", *flags, "--masked", status=2).stderr


def test_a_column_that_sums_to_zero_at_the_other_sites_is_masked(tmp_path):
    files = save_sites(tmp_path, patients(1) | {"arm": [1, -1] * 119 + [1, 1]}, SITES)
    assert simulate(*files, "--formula=y ~ arm", "--masked")["converged"]


def test_a_shifted_code_is_still_noticed(tmp_path):
    files = save_sites(tmp_path, patients(1) | {"male": [0, 1] * 90 + [1, 2] * 30}, SITES)
    assert "0/1 at 3 of the sites but 1/2 at 1" in simulate(*files, "--formula=y ~ male", "--masked")["warnings"][0]
