"""After any action on two scans, every number shown is the library's, or is marked.

``benchmarks/gui_trial.py`` runs the same for any number of actions.
"""

from random_actions import RandomUser

# So short a run would seldom get as far as a table by chance.
OPENING = [
    *("open", "reconstruct", "draw", "measure", "filter", "filter", "unmix"),
    *("open", "reconstruct", "drag_speed", "reopen_dock", "crop"),
]


def test_numbers_are_right_or_marked(shown_viewer):
    user = RandomUser(shown_viewer, seed=4)
    for action in [*OPENING, *[None] * 11]:
        user.step(action)
    expected = {"images", "maps", "tables", "crops", "marked layers", "marked tables"}
    assert set(user.checked) == expected
