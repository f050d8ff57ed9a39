"""What release 0.3.0 did. The file that it reads was made with that release, and never changes."""

import json
from pathlib import Path

import pytest

from tests.formats.record_v2 import CASES, label, recorded_episode

RECORDED = json.loads(Path(__file__).with_name("episodes-v2.json").read_text(encoding="utf-8"))["episodes"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: label(*case))
def test_a_released_episode_plays_as_it_did(case):
    recorded, played = RECORDED[label(*case)], recorded_episode(*case)
    for names in ("actions", "trace", "observations", "costs"):
        assert list(played[names]) == list(recorded[names])
    for what in ("cost", "costs"):
        assert played[what] == pytest.approx(recorded[what], rel=1e-6, abs=1e-6)
    # Each is a sum of thousands of float32 numbers, whose last digits may differ between processors.
    assert played["observations"] == pytest.approx(recorded["observations"], rel=1e-6, abs=1e-4)
