import pytest

from baselines.reports.figures.pictures import Pictures
from baselines.reports.sections import tables_of
from baselines.results.cases import Case
from baselines.results.ranking import ranking_of
from harq_env import Link, LinkRange
from tests.reports.made_up import CURVE, comparison, profile, row, score

WITHIN = LinkRange(Link(), pathloss_to_noise=(50, 500), reference_powers=(0.2, 0.02))
CASES = [Case("harq/AnyLink-v0", link, (), WITHIN) for link in WITHIN.sample(2)]


def run(policy, seed, energies, outages=(1e-4, 1e-4), raw=(5e-5, 2e-4)):
    """One agent's rows on the two test links, where the optimum is 10."""
    facts = {"seed": seed, "curve": CURVE, "profile": profile(0.3, 0.3, 0.5, 1, 1)}
    return [
        row(policy, energy, outage, case, unshifted_score=score(energy, before, case), **facts)
        for case, energy, outage, before in zip(CASES, energies, outages, raw, strict=True)
    ]


@pytest.fixture(scope="module")
def made():
    good = [*run("good", 0, (10.1, 10.3)), *run("good", 1, (10.2, 10.6))]
    return comparison([*good, *run("cheat", 0, (9, 10), outages=(3e-4, 1e-4))])


def test_a_range_has_its_own_tables_in_place_of_its_links(made):
    overall, by_link, _, _ = tables_of(made)
    assert overall.lines == [
        ["good", "3.0%", "6.0%", "3.00%", "met 2/2", "0.5 to 2"],
        ["cheat", "(-5.0%)", "(0.0%)", "100%", "MISSED", "0.5 to 2"],
    ]
    assert [line[-2:] for line in by_link.lines] == [["1.5%", "(-10.0%)"], ["4.5%", "0.0%"]]


def test_a_range_ranks_as_one_link_and_a_miss_anywhere_fails_the_run(made):
    ranking = ranking_of(made.by_case, made.references)
    good, cheat = ranking.standings
    assert ranking.links == 1 and good.gaps[0] == pytest.approx([0.02, 0.04])
    assert (cheat.meeting, cheat.runs) == (0, 1) and ranking.improvements["good", "cheat"][0] == 1


def test_a_ranking_names_a_range_by_its_ends_and_not_by_one_test_link():
    within = LinkRange(Link(), outage_target=(1e-4, 1e-2), reference_powers=(0.5, 0.2))
    made = comparison(
        row("a", 11, case=Case(CASES[0].env, x, (), within)) for x in within.sample(2)
    )
    (name,) = ranking_of(made.by_case, made.references).link_names
    assert name.endswith("outage_target from 0.0001 to 0.01")


def test_the_policies_are_drawn_on_the_link_of_the_worst_gap(made):
    gaps, _, policies = Pictures(made).of_range(made.by_case)
    assert gaps.figure.axes[0].lines[0].get_ydata() == pytest.approx([1, 2, 3, 6])
    assert f"S = {CASES[1].link.pathloss_to_noise:.4g}" in policies.figure.get_suptitle()
