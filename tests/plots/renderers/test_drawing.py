import numpy as np
import pytest
import shapely
from bokeh.document import Document
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from perla_dash.data.projection import LocalProjection
from perla_dash.models.settings import Prior
from perla_dash.plots.colours import CATEGORIES, DIVERGING, NO_DATA, Scale
from perla_dash.plots.kinds import maps
from perla_dash.plots.kinds.coastline import coastline
from perla_dash.plots.kinds.outlines import outlines
from perla_dash.plots.renderers.live import LiveFigure
from perla_dash.plots.steady import SteadyColours, recoloured
from perla_dash.plots.views import View
from perla_dash.plots.views.priors import prior_sketch
from tests.support import lattice


@given(st.lists(st.floats(0.05, 20), min_size=1, max_size=9))
def test_risks_diverge_from_one(risks):
    scale = Scale.risk(risks)
    assert scale.colours([1, np.nan, 0, 1e9]).tolist() == [
        DIVERGING[4],
        NO_DATA,
        DIVERGING[0],
        DIVERGING[-1],
    ]
    assert scale.ramp.ticks[0.5] == "1"


@pytest.mark.parametrize(
    ("scale", "labels"),
    [
        (Scale.risk([0.55, 1.9]), "0.5 0.7 1 1.5 2"),
        (Scale("", 13.2, 84.3), "20 40 60 80"),
        (Scale("", -0.6, 0.6), "-0.5 -0.25 0 0.25 0.5"),
        (Scale("", 0.47, 470, log=True), "1 10 100"),
        (Scale.probability(""), "0 0.25 0.5 0.75 1"),
    ],
)
def test_colour_bars_have_round_labels_where_their_colours_are(scale, labels):
    ticks = scale.ramp.ticks
    assert " ".join(ticks.values()) == labels
    along = Scale("", 0, 1, scale.palette).colours(list(ticks))
    assert scale.colours([*map(float, ticks.values())]).tolist() == along.tolist()


def test_a_prior_is_sketched_with_its_peak_at_its_mode():
    sketch = prior_sketch(Prior.of("", (), stats.norm(40, 5), ""))
    places = {label: at for at, label in sketch.ticks.items()}
    assert sketch.x[sketch.y.argmax()] == pytest.approx(places["40"], abs=0.01)
    assert prior_sketch(Prior("", (), np.ones(4), np.ones(4))) is None


def test_recolouring_a_map_sends_no_geometry():
    places, scale = lattice(3, 3), Scale.probability("p")
    figure = LiveFigure(first := maps.value_map(places, np.zeros(9), scale), "#000000", print)
    figure.update(first)
    document, changes = Document(), []
    document.add_root(figure.figure)
    document.on_change(changes.append)
    figure.update(maps.value_map(places, np.ones(9), scale))
    assert [sorted(change.cols) for change in changes] == [["colour", "tip"]]


def test_borders_run_along_the_shared_edge():
    places = lattice(2, 2)
    for (a, b), x, y in zip(places.graph.edges, *outlines(places).borders, strict=True):
        assert shapely.LineString(np.c_[x, y]).equals(places.flat[a].intersection(places.flat[b]))


def test_a_cluster_keeps_its_colour_when_it_is_renumbered():
    places, steady, shown = lattice(1, 5), SteadyColours(), []
    for clusters in (np.array([0, 0, 0, 1, 1]), np.array([1, 1, 0, 0, 0])):
        shown.append(
            recoloured(maps.cluster_map(places, clusters, np.ones(5)), steady.follow(clusters))
        )
    assert [(chart.layers[0].colour[0], chart.layers[0].colour[4]) for chart in shown] == [
        CATEGORIES[:2]
    ] * 2
    assert shown[1].legend[0].colour == CATEGORIES[1]


def test_only_views_of_clusters_take_the_steady_colours():
    draw = lambda *_: maps.cluster_map(lattice(1, 2), np.array([0, 1]), np.ones(2))  # noqa: E731
    swap = dict(zip(CATEGORIES[:2], CATEGORIES[1::-1], strict=True))
    for by_cluster, first in ((True, CATEGORIES[1]), (False, CATEGORIES[0])):
        (chart,) = View("", "", "", draw, "", by_cluster=by_cluster).figures(None, {}, swap)
        assert chart.layers[0].colour[0] == chart.legend[0].colour == first


@pytest.mark.parametrize("shore", [(41.0, 28.98), (-16.8, 179.97)], ids=["Istanbul", "Taveuni"])
def test_the_coastline_passes_by_a_known_shore(shore):
    lines = coastline(LocalProjection(*shore), [-50, -50, 50, 50])
    assert np.nanmin(np.hypot(lines.xs[0], lines.ys[0])) < 8
