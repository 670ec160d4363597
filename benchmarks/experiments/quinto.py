"""Section 5 of Quinto, Rieder and Schuster."""

import measuring as m
import sonar
from pages import picture, say


def run() -> None:
    print("## Quinto, Rieder and Schuster: the sonar transform\n")
    say("""
        Scene (5.4), with 301² detectors, 250 radii, s = 0.8 and k = 3. The paper shows pictures
        only: more of each ball's outline as the aperture grows, no floor when no sphere reaches
        it, and little harm from 3% noise. Here an outline counts as shown where its ridge is
        twice as high as the floor's. Our values are 4π times those of (5.1), which leaves that
        factor out.
    """)
    sections = sonar.sections()
    picture("quinto", {name: image[..., 0] for name, image in sections.items()}, (-8, 8), "upper")
    m.print_table(
        ("Case", "Large outline", "Small outline", "Floor, over its closed form"),
        sonar.outlines(sections),
    )
    m.print_table(("Figure", "Measured"), sonar.accuracy(sections))
