"""Simulated obligors month by month, and the shapes in which a bank might write them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

GRADES, YEARS = ["A", "BBB", "BB"], 3
DATES = pd.date_range("2019-12-31", periods=12 * YEARS + 1, freq="ME")


@dataclass
class Book:
    """Each obligor's state at each month's end: a grade, "D", or None when it is not in the book."""

    states: list[list[str | None]]

    @classmethod
    def simulated(cls, seed):
        random, states = np.random.default_rng(seed), []
        for number in range(60):
            start, state, own = random.integers(30) * (number > 40), GRADES[number % 3], []
            for month in range(len(DATES)):
                if month > start and state in GRADES and (chance := random.random()) < 0.05:
                    state = "D" if chance < 0.012 else None if chance < 0.02 else str(random.choice(GRADES))
                own.append(state if month >= start else None)
            states.append(own)
        return cls(states)

    def cohorts(self, first=0):
        """The obligor, year, grade and state a year later."""
        starts = range(first, len(DATES) - 12, 12)
        return [
            (f"K{number}", (DATES[month] + pd.Timedelta(days=1)).year, own[month], own[month + 12] or "NR")
            for number, own in enumerate(self.states)
            for month in starts
            if own[month] in GRADES
        ]

    def truth(self, first=0):
        obligors = Counter((grade, year) for _, year, grade, _ in self.cohorts(first))
        defaults = Counter((grade, year) for _, year, grade, end in self.cohorts(first) if end == "D")
        return {key: (n, defaults[key]) for key, n in obligors.items()}

    def snapshots(self, step):
        rows = []
        for number, own in enumerate(self.states):
            failed = DATES[own.index("D")] - pd.Timedelta(days=9) if "D" in own else pd.NaT
            for month in range(0, len(DATES), step):
                if own[month]:
                    grade = next(state for state in own[month::-1] if state != "D")
                    rows.append((f"K{number}", DATES[month], own[month], grade, int(own[month] == "D"), failed))
        return pd.DataFrame(
            rows, columns=["Customer_ID", "Reporting_date", "Rating", "Grade", "Default_status", "Default_date"]
        )

    def events(self):
        rows = [
            (f"K{number}", DATES[month] - pd.Timedelta(days=(number + month) % 20), state or "Repaid")
            for number, own in enumerate(self.states)
            for month, state in enumerate(own)
            if state != ([None, *own])[month]
        ]
        return pd.DataFrame([*rows, ("K99", DATES[-1], "A")], columns=["Customer_ID", "Date", "Rating"])


def laid_out(book, shape, step):
    moves = pd.DataFrame(book.cohorts(), columns=["Customer_ID", "Year", "Rating_start", "Rating_end"])
    flags = moves.assign(
        Default_flag=(
            moves.pop("Rating_end")
            if shape in ("flags", "frequency", "counts", "good and bad")
            else moves["Rating_end"]
        )
        .eq("D")
        .astype(int)
    )
    counts = flags.groupby(["Year", "Rating_start"]).Default_flag.agg(Obligors="size", Defaults="sum").reset_index()
    match shape:
        case "ratings" | "status" | "default dates":
            kept = {
                "ratings": ["Rating"],
                "status": ["Grade", "Default_status"],
                "default dates": ["Grade", "Default_date"],
            }
            return book.snapshots(step)[["Customer_ID", "Reporting_date", *kept[shape]]]
        case "events":
            return book.events()
        case "flags":
            return flags
        case "start and end":
            return moves
        case "frequency":
            return flags.groupby(["Year", "Rating_start", "Default_flag"]).size().reset_index(name="Freq")
        case "long matrix":
            return moves.groupby(["Year", "Rating_start", "Rating_end"]).size().reset_index(name="N")
        case "good and bad":
            return counts.assign(Good=counts.pop("Obligors") - counts.Defaults).rename(columns={"Defaults": "Bad"})
        case "counts":
            return counts
    matrix = pd.crosstab([moves.Year, moves.Rating_start], moves.Rating_end).reindex(
        columns=[*GRADES, "D", "NR"], fill_value=0
    )
    matrix = (
        matrix.reindex([(year, grade) for year in range(2020, 2020 + YEARS) for grade in GRADES]).dropna().astype(int)
    )
    sizes = matrix.sum(axis=1)
    return (matrix if shape == "matrix" else matrix.div(sizes, axis=0).round(4).assign(Obligors=sizes)).reset_index()


SHAPES = ["ratings", "status", "default dates", "events", "flags", "start and end", "frequency", "long matrix"]
SHAPES += ["matrix", "shares", "good and bad", "counts"]
