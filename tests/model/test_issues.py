"""How issues are put to the user: one line for each cause, with the frequencies at which it holds."""

import pytest

from hpcnf.model.issues import ScanIssue, summarise

BAND = [8e9, 9e9, 10e9]


@pytest.mark.parametrize(
    ("messages", "severities", "frequencies", "line"),
    [
        ("aaa", (0, 0, 0), 3, "At all 3 frequencies: a"),
        ("aaa", (0, 0, 0), 31, "At 3 frequencies, 8 GHz to 10 GHz: a"),
        ("abc", (0, 0, 0), 3, "At all 3 frequencies, for example at 10 GHz: c"),
        ("abc", (1, 5, 2), 3, "At every frequency (the worst of 3 frequencies is 9 GHz): b"),
        ("abc", (1, 5, 2), None, "At 9 GHz (the worst of 3 frequencies, 8 GHz to 10 GHz): b"),
    ],
)
def test_a_line_says_at_which_frequencies_it_holds(messages, severities, frequencies, line):
    issues = [ScanIssue("kind", *case) for case in zip(messages, severities, BAND, strict=True)]
    assert summarise(issues, frequencies) == [line]


def test_a_symptom_is_shown_only_at_frequencies_that_lack_its_cause():
    issues = [ScanIssue("aliased_modes", "Aliased.", -20, each) for each in BAND[1:]]
    issues.append(ScanIssue("undersampled", "Coarse.", 1.2, BAND[2]))
    assert summarise(issues) == ["At 9 GHz: Aliased.", "At 10 GHz: Coarse. This also accounts for aliased_modes."]


def test_a_cause_in_the_whole_scan_accounts_for_every_frequency():
    issues = [ScanIssue("beyond_plan", "Too large."), *(ScanIssue("spiral_spill", "Spills.", -9, f) for f in BAND)]
    assert summarise(issues) == ["Too large. This also accounts for spiral_spill."]


@pytest.mark.parametrize(("dropped_db", "lines"), [(-33, 1), (-5, 2)])
def test_a_slight_fault_does_not_hide_a_grave_one(dropped_db, lines):
    issues = [ScanIssue("pole", "Pole.", -29, 1e9), ScanIssue("dropped_modes", "Dropped.", dropped_db, 1e9)]
    assert len(summarise(issues)) == lines
