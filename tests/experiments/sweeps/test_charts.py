import numpy as np
import pytest
from scipy import stats

import damap_core as damap
from damap_core.experiments.sweeps.charts import interval, sweep_charts
from damap_core.experiments.sweeps.plan import Plan


def test_a_plain_interval_is_students():
    values = [3.0, 4.5, 4.0, 6.0]
    point = interval(0, [*values, np.nan], decibels=False)
    assert (point.low, point.high) == pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))
    assert point.trials == 4


def test_decibels_are_averaged_as_ratios_and_their_interval_covers_the_mean():
    assert interval(0, [-10, -20], decibels=True).mean == pytest.approx(10 * np.log10(0.055))
    trials = 10 * np.log10(np.random.default_rng(0).gamma(10, 0.001, (1500, 5)))
    points = [interval(0, values, decibels=True) for values in trials]
    assert np.mean([point.low < -20 < point.high for point in points]) == pytest.approx(0.95, abs=0.02)


def test_the_first_setting_is_the_axis_and_the_second_makes_panels():
    plan = Plan(damap.Scenario(), {"paths": [4, 2], "snr_db": [-5, 5]}, ["ls"], 1)
    rows = [{"paths": p, "snr_db": s, "method": "ls", "nmse_db": p + s} for p, s in [(4, -5), (2, -5), (4, 5)]]
    low, high = sweep_charts(plan, rows)
    assert (low.title, high.title, high.ticks) == ("SNR −5 dB", "SNR 5 dB", (2, 4))
    assert [(point.x, round(point.mean)) for point in low.curves["ls"]] == [(2, -3), (4, -1)]
    assert [(point.x, round(point.mean)) for point in high.curves["ls"]] == [(4, 9)]
