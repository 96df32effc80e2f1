"""The paper's main claims on few trials, and how studies run."""

import contextlib
import csv
from pathlib import Path

import numpy as np
import pytest
import scipy.special
import scipy.stats
from distributed import LocalCluster
from gnuradio import nrc
from gnuradio.nrc import cli
from gnuradio.nrc.core.channel.times import data_times
from gnuradio.nrc.studies import workers
from gnuradio.nrc.studies.campaign import Campaign
from gnuradio.nrc.studies.case import Case
from gnuradio.nrc.studies.catalog import STUDIES, Point
from gnuradio.nrc.studies.results import summarise
from gnuradio.nrc.studies.trial import Trial, run_trial

SMALL = ["--array", "3x3", "--trials", 3]


def means(methods, metric, draws=4, **case):
    precode = not metric.startswith("mse")
    trials = [
        run_trial(Trial(Case(**case), tuple(methods), 500 + i, precode)) for i in range(draws)
    ]
    return np.array([np.mean([trial[method][metric] for trial in trials]) for method in methods])


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("zf_per_symbol", [126, 126, 123, 114, 114, 101]),
        ("mrt_per_symbol", [61, 61, 61, 57, 57, 59]),
    ],
)
def test_the_methods_at_the_baseline_match_an_independent_prototype(metric, expected):
    methods = ["reciprocal", "ideal", "iterative", "argos", "neighbour_ls", "blind"]
    assert means(methods, metric, 8) == pytest.approx(expected, rel=0.03)


def test_the_two_spectral_efficiencies_differ_by_eulers_constant_in_bits():
    paper, usual = (means(["ideal"], f"zf_{kind}")[0] for kind in ("per_symbol", "power_ratio"))
    assert (paper - usual) / (20 * 230 / 250) == pytest.approx(np.euler_gamma / np.log(2), abs=0.05)


@pytest.mark.parametrize(
    ("case", "best"),
    [({"coupling_db": -24}, 0), ({"coupling_db": -18}, 1), ({"users": 10}, 0), ({"users": 30}, 1)],
)
def test_the_best_sparsity(case, best):
    assert means(["iterative_d0", "iterative_d1"], "mse_b", **case).argmin() == best


def test_the_lead_at_70_users_and_the_best_number_of_users():
    table = {
        k: means(["iterative", "neighbour_ls"], "zf_per_symbol", 2, users=k)
        for k in (30, 50, 70, 90)
    }
    assert table[70][0] - table[70][1] == pytest.approx(100, abs=8)
    assert [max(table, key=lambda k: table[k][i]) for i in (0, 1)] == [70, 50]


def test_four_iterations_suffice():
    strong = dict.fromkeys(["antenna_mismatch_db", "user_mismatch_db", "coupling_db"], -15)
    four, many = (
        means(["iterative"], "mse_b_rescaled", iterations=n, **strong)[0] for n in (4, 12)
    )
    assert four == pytest.approx(many, rel=0.02)


def test_intervals_are_students():
    values = [1.0, 2.0, 4.0, 8.0]
    (row,) = summarise(
        Point(0, Case(), ("blind",)), [{"blind": {"zf_per_symbol": v}} for v in values]
    )
    expected = scipy.stats.t.interval(0.95, 3, np.mean(values), scipy.stats.sem(values))
    assert (row.ci95_low, row.ci95_high) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(
            name,
            marks=[pytest.mark.slow]
            * (name not in ("users", "mobility", "phases", "frequency-offset")),
        )
        for name in STUDIES
        if name != "accuracy"
    ],
)
def test_each_study_writes_a_plot_and_a_table_for_another_array(gr_nrc, name):
    result = gr_nrc("study", name, "--array", "2x3", "--trials", 2, "--workers", 1)[name]
    rows = list(csv.DictReader(Path(result["csv"]).read_text().splitlines()))
    assert {row["method"] for row in rows} >= set(STUDIES[name].methods) - {"ideal", "blind"}
    rows = [row for row in rows if row["trials"] == "2"]  # a refused sounding has no verdict
    assert all(float(r["ci95_low"]) <= float(r["mean"]) <= float(r["ci95_high"]) for r in rows)
    assert sorted(path.name for path in Path("study-results").iterdir()) == [
        f"{name}.csv",
        f"{name}.png",
    ]


def test_the_mobility_study_agrees_with_closed_forms():
    case = STUDIES["mobility"].points({"speed": 1.4})[0].case
    trials = [run_trial(Trial(case, (), seed, False)) for seed in range(4)]
    sinr = {
        (method, age): np.mean([trial[method][f"sinr_age_{age}"] for trial in trials])
        for method in trials[0]
        for age in (1, 2)
    }
    # ZF gives each of K users (N - K) / K of the SNR, and what has changed of the other's beam.
    gain, link = (8 - 2) / 2, case.model(0).link
    assert sinr["known", 2] == pytest.approx(30 + 10 * np.log10(gain), abs=2)
    age = np.mean(data_times(link))
    kept = scipy.special.j0(2 * np.pi * 1.4 * 3.5e9 / 3e8 * age) ** 2
    assert sinr["last", 2] == pytest.approx(10 * np.log10(2 * gain * kept / (1 - kept)), abs=2.5)
    assert sinr["last", 2] + 14 < sinr["predicted", 2] < sinr["predicted", 1] < sinr["known", 1]


def test_the_mobility_study_fits_its_band_and_keeps_its_parameters_to_itself(tmp_path):
    for band in ({"subcarriers": 300}, {"fft_len": 32}):
        (point,) = STUDIES["mobility"].points(band | {"speed": 1})
        link = point.case.model(0).link
        assert len(link.subcarriers) == 3 * link.cp_len == 3 / 4 * link.fft_len
    with pytest.raises(ValueError, match="for the mobility study"):
        Campaign(["snr"], {"speed": 1.0}, 1, 0, tmp_path)


def test_the_printed_tables_rank_the_methods_whatever_their_scale(capsys):
    options = "--array 4x4 --users 8 --set random_phases=true --trials 2 --workers 1"
    assert cli.main(["study", "users", *options.split()]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "spectral efficiency" in lines[0]
    assert "scale removed" in lines[3]
    _, ideal, joint, paper, *_, blind = map(float, lines[2].split())
    assert ideal > joint > paper > blind
    _, joint, paper, *_ = map(float, lines[5].split())
    assert joint < min(paper, -18)
    assert not {"mse_a", "mse_b"} & {m for study in STUDIES.values() for m in study.deciding}


def test_overrides_reach_the_trials(gr_nrc, data):
    def run(*options):
        rows = gr_nrc(
            "study", "snr", "--set", "snr_db=5,15", "--trials", 1, "--workers", 1, *options
        )
        assert {row["value"] for row in rows["snr"]["rows"]} == {5, 15}
        return str(rows)

    results = [
        run("--array", "4x4"),
        run("--array", "4x4", "--touchstone", data / "touchstone/dipoles_4x4.s16p"),
        run("--array", "4x4", "--set", "random_phases=yes"),
        run("--array", "2x4"),
        run("--array", "2x4", "--channels", data / "renew/channels.npy"),
    ]
    assert len(set(results)) == len(results)


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(gr_nrc):
    alone = gr_nrc("study", "coupling", *SMALL, "--workers", 1)
    assert gr_nrc("study", "coupling", *SMALL, "--workers", 3) == alone
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        assert (
            gr_nrc("study", "coupling", *SMALL, "--scheduler", cluster.scheduler_address) == alone
        )


def test_an_interrupted_study_resumes_where_it_stopped():
    def campaign(folder, **overrides):
        overrides["array"] = nrc.AntennaArray.rectangular(3, 3)
        return Campaign(["coupling", "phases"], overrides, 2, 0, Path(folder))

    done = []

    def interrupt(name):
        done.append(name)
        if len(done) == 13:
            raise KeyboardInterrupt

    with workers.local(1) as runner:
        with contextlib.suppress(KeyboardInterrupt):
            campaign("cut").run(runner, interrupt)
        with open(next(Path("cut").glob(".phases*")), "a") as journal:
            journal.write('\n[1, 1, {"jo')
        assert campaign("cut", snr_db=3).resumed == 0
        resumed = campaign("cut")
        assert resumed.resumed == 13
        assert resumed.run(runner, done.append) == campaign("whole").run(runner, lambda _: None)
    assert len(done) == resumed.total


def test_a_case_of_still_users_keeps_the_fingerprint_of_its_stored_journals():
    assert Case(users=4).fingerprint().startswith("c39c83f1f4582df4")
    assert len({Case(speed=speed).fingerprint() for speed in (None, 0.0, 1.0)}) == 3
