"""Writes the history that `driftline demo` fits: 40 simulated years of a weekly CKLS short rate, in percent.

python examples/simulate_history.py > examples/simulated_rates.csv
"""

import math
import random
from datetime import date, timedelta

KAPPA, THETA, SIGMA, GAMMA = 0.4, 0.045, 0.12, 0.7
WEEKS, SUBSTEPS = 40 * 52, 20


def main() -> None:
    generator, rate, step = random.Random(1), THETA, 1 / (52 * SUBSTEPS)
    print("date,Simulated short rate (%)")
    for week in range(WEEKS):
        print(f"{date(1986, 1, 3) + timedelta(weeks=week)},{100 * rate:.4f}")
        for _ in range(SUBSTEPS):
            rate += KAPPA * (THETA - rate) * step + SIGMA * rate**GAMMA * math.sqrt(step) * generator.gauss()


if __name__ == "__main__":
    main()
