import numpy as np
import pytest

from baselines.comparison.links import cases_of
from baselines.reports.figures.drawing import USUAL, Styles, figure_files, new_figure
from baselines.reports.figures.learning import aligned
from baselines.reports.figures.pictures import Pictures
from baselines.reports.labels import short_title
from baselines.reports.sweeps import sweeps_of
from baselines.results.cases import Case
from harq_env import Link
from tests.reports.made_up import CASE, CURVE, DEPLOYED, comparison, profile, reference, row


@pytest.fixture(scope="module")
def deployed():
    """The figures of a link whose cap lies far above the useful powers."""
    powers = (1e-4, 2e-4, 1e-3, 1e-2, 0.2)
    best = reference(DEPLOYED, 0.144, powers)
    rows = [
        *best.rows,
        row("max_power", 57.6, 1e-20, DEPLOYED, "baseline"),
        row("equal_power", 0.288, 1e-4, DEPLOYED, "baseline"),
        row("ppo", 0.15, 1e-4, DEPLOYED, curve=CURVE, profile=profile(0, *powers[1:])),
    ]
    pictures = Pictures(comparison(rows, {DEPLOYED: best})).of_case(DEPLOYED)
    return {picture.name.split("-")[-1]: picture.figure for picture in pictures}


def labels(axes):
    return [line.get_label() for line in axes.lines]


def case(given=(), **fields):
    return Case(CASE.env, Link(**fields), given)


def test_full_power_is_marked_off_the_scale_and_flattens_nothing(deployed):
    (axes,) = deployed["outage"].axes
    assert axes.get_ylabel() == "energy per message (nJ)"
    assert 50 < axes.get_ylim()[0] < 100 and 200 < axes.get_ylim()[1] < 250
    assert {"full power\n(40000 nJ at 1.00e-20)", "off the scale"} <= set(labels(axes))


def test_the_start_of_training_flattens_no_learning_curve(deployed):
    energy, outage = deployed["learning"].axes
    assert energy.get_ylim()[1] < 200 and outage.get_ylim()[0] > 1e-7
    assert "off the scale" in labels(energy) and "off the scale" in labels(outage)


def test_powers_are_in_dbm_and_silence_is_marked(deployed):
    (axes,) = deployed["policies"].axes
    assert axes.get_ylabel() == "power (dBm)" and "off the scale" in labels(axes)
    np.testing.assert_allclose(axes.lines[0].get_ydata(), [-10, -6.99, 0, 10, 23.01], atol=0.01)


@pytest.mark.slow
def test_a_pdf_has_no_type_3_font_and_a_name_stays_plain_text():
    figure, axes = new_figure("title")
    axes.semilogy([1, 100], **Styles().of(r"_$\broken$"))
    pdf = figure_files(figure, "figure")["figure.pdf"]
    assert b"/Type3" not in pdf and b"/CIDFontType2" in pdf
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [r"_$\broken$"]


def test_own_algorithms_take_no_colour_of_a_usual_policy():
    styles = Styles(USUAL)
    names = [*USUAL, "mine", "yours", "theirs"]
    assert len({styles.of(name)["color"] for name in names}) == len(names)


def test_seeds_that_report_at_other_steps_hold_their_last_point():
    curves = [[(0, 9, 0.1), (10, 8, 0.1), (30, 7, 0.1)], [(5, 6, 0.1), (20, 5, 0.1)]]
    steps, energies, _ = aligned([row("a", 1, curve=curve) for curve in curves])
    assert steps.tolist() == [5, 10, 20, 30]
    assert energies.tolist() == [[9, 8, 8, 7], [6, 6, 5, 5]]


def test_two_swept_fields_give_a_sweep_for_each_value_of_the_other():
    cases = [case(antennas=n, false_ack=a) for n in (4, 1, 2) for a in (0, 1e-3)]
    sweeps = sweeps_of(cases)
    assert len({sweep.slug for sweep in sweeps}) == 5
    by_field = {(s.field, s.title.removesuffix(", S = 23 (13.6 dB)")): s.values for s in sweeps}
    assert by_field == {
        ("antennas", "AckNack"): [1, 2, 4],
        ("antennas", "AckNack, false_ack=0.001"): [1, 2, 4],
        ("false_ack", "AckNack"): [0, 1e-3],
        ("false_ack", "AckNack, antennas=2"): [0, 1e-3],
        ("false_ack", "AckNack, antennas=4"): [0, 1e-3],
    }


def test_a_long_title_gives_way_to_the_links_main_numbers_and_what_is_listed():
    budget = {"pathloss": "110 dB", "message_bits": "32B", "blocklengths": "4x288"}
    one, two = cases_of("AckNack", {**budget, "antennas": "1 2"})
    assert short_title(two) == "2 antennas, 256 bits, 4 rounds, path loss 110 dB"
    assert short_title(one, "antennas") == "256 bits, 4 rounds, path loss 110 dB"


def test_a_swept_path_loss_is_drawn_in_place_of_the_snr_that_follows_from_it():
    cases = [case((("pathloss", loss),), pathloss_to_noise=1e4 / loss) for loss in (100, 110)]
    (sweep,) = sweeps_of(cases)
    assert (sweep.quantity.label, sweep.values) == ("path loss (dB)", [100, 110])


def test_energy_against_the_target_has_logarithmic_axes_and_crosses_a_miss():
    cases = [case(outage_target=target) for target in (1e-8, 1e-5, 1e-2)]
    rows = [row("a", e, 1e-6, each) for e, each in zip((300, 30, 3), cases, strict=True)]
    (picture,) = Pictures(comparison(rows)).of_sweep(*sweeps_of(cases))
    (axes,) = picture.figure.axes
    assert picture.name == "AckNack-energy-outage_target"
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert [line.get_xydata().tolist() for line in axes.lines[:2]] == [
        [[1e-8, 300], [1e-5, 30], [1e-2, 3]],
        [[1e-8, 300]],
    ]
    (unmet,) = (line for line in axes.lines if line.get_label() == "no policy meets the target")
    assert set(unmet.get_xdata()) == {1e-8}
