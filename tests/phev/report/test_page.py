import numpy as np

from phev.report import page
from phev.report.time_plots import MAX_POINTS, Line, Panel, thinned, time_plot

ODD = '</script><b>"bold" & <!-- ü'


def test_users_text_stays_text(browse, tmp_path):
    plot = time_plot([Panel("y", [Line(ODD, np.arange(3.0), np.array([1, np.nan, 2]))] * 2)])
    gaps = {"data": [{"y": [1.0, float("nan"), np.float64(2)]}]}
    content = [ODD, page.warning(ODD), page.code(ODD), page.table([ODD], [[ODD]]), page.tiles([(ODD, ODD, ODD)])]
    document = page.page(ODD, page.section(ODD, *content, page.figure(plot), page.figure(gaps)), subtitle=ODD)
    (tmp_path / "page.html").write_text(document, "utf-8")
    seen = browse(tmp_path / "page.html", "return [document.title, document.querySelector('.legendtext').textContent]")
    assert seen["plots"] == 2
    assert seen["text"].count(ODD) >= 11
    assert seen["result"] == [ODD, ODD]


def test_thinning_keeps_the_peaks_and_the_ends():
    values = np.random.default_rng(1).normal(size=1_000_003)
    time, kept = thinned(np.arange(len(values)), values)
    assert len(kept) <= MAX_POINTS + 2
    assert np.array_equal(kept, values[time])
    assert {0, len(values) - 1, values.argmax(), values.argmin()} <= set(time)
    assert np.all(np.diff(time) > 0)
