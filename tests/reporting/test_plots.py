import io
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tests.scenarios import hourly, make, plain, play

BATTERY = {"capacity_kwh": 10, "charge_kw": 2, "efficiency": 1.0}
LOAD = [3.0] * 36 + [9.0] + [3.0] * 11
# Two days of June pay 2 per kW, and the battery can take 2 kW off the peak.
CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "demand", "price": 30.0}]


@pytest.fixture(scope="module")
def env():
    env = make(plain(CHARGES, days=2, load=hourly(LOAD), battery=BATTERY))
    env.reset(seed=0)
    return env


@pytest.fixture(scope="module")
def traces(env):
    play(env, np.array([[1.0], [-1.0]] + [[0.0]] * 46, np.float32))
    return {"mine": env.unwrapped.trace(), "optimum": tg.solve(env)}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_each_agent_has_a_panel_with_the_optimum_and_the_contract(traces):
    figure = tg.plot_power(traces | {"other": traces["mine"]}, contract_kw=8)
    assert legend(figure) == ["mine", "other", "optimum", "contract"]
    assert [[max(line.get_ydata()) for line in axes.lines] for axes in figure.axes] == [pytest.approx([9, 7, 8])] * 2
    assert figure.axes[0].lines[0].get_ydata()[:3].tolist() == [5, 1, 3]


def test_the_peak_day_is_shown_from_midnight_to_midnight(traces):
    (axes,) = tg.plot_power(traces, day="peak").axes
    assert axes.get_title("left") == "2021-06-08"
    assert axes.lines[0].get_ydata().tolist() == [*LOAD[24:], 3]
    assert np.diff(axes.get_xlim()) == pytest.approx(1)


def test_the_axis_keeps_the_local_clock_on_a_day_of_25_hours():
    env = make(
        plain(CHARGES, load=1.0) | {"timezone": "America/Los_Angeles", "start": "2019-11-03", "end": "2019-11-05"}
    )
    env.reset()
    figure = tg.plot_power(tg.solve(env), day="2019-11-03")
    figure.draw_without_rendering()
    assert len(figure.axes[0].lines[0].get_ydata()) == 25 + 1
    assert figure.axes[0].get_xticklabels()[0].get_text() == "03 Nov"


def test_top_meters_add_up_unless_one_is_chosen():
    sites = {"a": {"tariff": "t", "load": 1.0}, "b": {"load": 2.0}}
    env = make(plain(CHARGES) | {"sites": sites, "pools": {"p": {"tariff": "t", "members": ["b"]}}})
    env.reset()
    best = tg.solve(env)
    assert [tg.plot_power(best, meter=meter).axes[0].lines[0].get_ydata()[0] for meter in (None, "b")] == [3, 2]
    with pytest.raises(tg.InputError, match="no levels"):
        tg.plot_levels(best)


def test_levels_are_stamped_at_the_end_of_their_step(traces):
    (axes,) = tg.plot_levels(traces["mine"]).axes
    assert axes.get_ylabel() == "batteries, % charged"
    assert axes.lines[0].get_ydata()[:3].tolist() == pytest.approx([70, 50, 50])
    assert pd.Timestamp(axes.lines[0].get_xdata()[0]).hour == 1


def test_costs_stack_on_either_side_of_zero(traces):
    figure = tg.plot_costs(traces | {"parts": {"energy": 4.0, "export": -1.0, "demand": 2.0}})
    assert legend(figure) == ["energy", "export", "demand", "total"]
    _, export, demand = ([(bar.get_x(), bar.get_width()) for bar in bars] for bars in figure.axes[0].containers)
    assert export[2] == (0, -1)
    assert np.array(demand) == pytest.approx(np.array([(15, 18), (15, 14), (4, 2)]))
    assert figure.axes[0].lines[-1].get_xdata() == pytest.approx([33, 29, 5])


@pytest.mark.filterwarnings("ignore:this environment has already taken")
def test_scores_are_ranked_and_marked(env, traces):
    results = {"none": SimpleNamespace(score=None, interval=None, sees_future=False)}
    results |= {"half": SimpleNamespace(score=0.5, interval=(0.25, 0.75), sees_future=False)}
    (axes,) = tg.plot_scores(results | {name: tg.evaluate(env, name) for name in ("uncontrolled", "optimum")}).axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == ["optimum (sees the future)", "half", "uncontrolled", "none"]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([1, 0.5, 0], abs=1e-5)
    assert [0.25, 0.75] in [list(line.get_xdata()) for line in axes.lines]


def test_names_stay_text(traces):
    names = ["_hidden", "$x$", r"$\nonsense{$"]
    score = SimpleNamespace(score=1.0, interval=None, sees_future=False)
    figures = [plot(dict.fromkeys(names, traces["mine"])) for plot in (tg.plot_power, tg.plot_levels, tg.plot_costs)]
    for figure in (*figures, tg.plot_scores(dict.fromkeys(names, score))):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(svg := io.StringIO(), format="svg")
        assert all(f">{name}</text>" in svg.getvalue() for name in names)


def test_mistakes_name_the_mend(env, traces):
    for call, message in [
        (lambda: tg.plot_power(env), r"env.unwrapped.trace\(\)"),
        (lambda: tg.plot_power({}), "nothing to plot"),
        (lambda: tg.plot_power(traces["mine"][:0]), "play the episode first"),
        (lambda: tg.plot_power(traces, meter="ss"), "did you mean 's'"),
        (lambda: tg.plot_power(traces, day="2020-01-01"), "from 2021-06-07 to 2021-06-08"),
        (lambda: tg.plot_levels(traces, day="worst"), '"peak" or a date'),
        (lambda: tg.plot_costs([1]), "evaluate or solve"),
        (lambda: tg.plot_scores(traces), "tg.evaluate"),
    ]:
        with pytest.raises(tg.InputError, match=message):
            call()
