"""Simulate the example's sightings of marked albatrosses: ``python rasters/histories.py``."""

from pathlib import Path

import numpy as np

YEARS = range(2005, 2020)
MARKED = 60  # each year
STATES = "SFN"  # successful breeder, failed breeder, non-breeder
SURVIVAL = 0.95
BREEDS = np.array([0.85, 0.75, 0.35])  # next year
SUCCESS = np.array([0.8, 0.35, 0.55])  # of those that do
INITIAL = [0.55, 0.3, 0.15]
DETECTION = [0.85, 0.75, 0.5]
ASSIGNMENT = [0.9, 0.8, 0.7]


def main() -> None:
    random = np.random.default_rng(1)
    moves = np.column_stack([BREEDS * SUCCESS, BREEDS * (1 - SUCCESS), 1 - BREEDS])
    lines = [
        "# SIMULATED sightings of marked albatrosses. They describe no real colony.",
        "# S successful breeder, F failed breeder, N non-breeder, U state unknown, 0 not seen.",
        " ".join(map(str, YEARS)),
    ]
    for first in np.repeat(range(len(YEARS) - 1), MARKED):
        codes, state = ["0"] * len(YEARS), random.choice(3, p=INITIAL)
        for year in range(first, len(YEARS)):
            if year == first or random.random() < DETECTION[state]:
                codes[year] = STATES[state] if random.random() < ASSIGNMENT[state] else "U"
            if random.random() > SURVIVAL:
                break
            state = random.choice(3, p=moves[state])
        lines.append(" ".join(codes))
    path = Path(__file__).parent / "population" / "histories.txt"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
