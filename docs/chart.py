"""Draw the first table of benchmarks.md as a chart: python docs/chart.py

It needs Matplotlib, which comes with the extra `benchmark`.
"""

from itertools import dropwhile, takewhile
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parent
BETTER, WORSE = "#0072b2", "#d55e00"
TICKS = (0.05, 0.1, 0.2, 0.5, 1, 2, 5)


def read_table(page: str) -> list[tuple[str, float]]:
    """Return a label and the ratio for each row. The first three columns are the figure, peer and ratio."""
    rest = dropwhile(lambda line: not line.startswith("|"), page.splitlines())
    lines = list(takewhile(lambda line: line.startswith("|"), rest))[2:]
    rows = [[cell.strip(" *").replace("`", "") for cell in line.split("|")[1:4]] for line in lines]
    return [(f"{figure}  /  {peer}", float(ratio)) for figure, peer, ratio in rows]


def draw(rows: list[tuple[str, float]]) -> Figure:
    labels, ratios = zip(*rows, strict=True)
    figure = Figure(figsize=(11, 0.9 + 0.3 * len(rows)), layout="constrained")
    axes = figure.subplots()
    colors = [BETTER if ratio <= 1 else WORSE for ratio in ratios]
    bars = axes.barh(labels, [ratio - 1 for ratio in ratios], left=1, height=0.6, color=colors)
    axes.bar_label(bars, [f"{ratio:g}" for ratio in ratios], padding=3)
    axes.axvline(1, color="black", linewidth=1)
    axes.set(xscale="log", xlim=(min(ratios) / 2, max(ratios) * 2), ylim=(len(rows) - 0.5, -0.5))
    axes.set_xticks(TICKS, [f"{tick:g}" for tick in TICKS])
    axes.minorticks_off()
    axes.set_xlabel("LSMM's figure divided by the peer's. Less is better.")
    axes.tick_params(left=False)
    axes.spines[["left", "right", "top"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw(read_table((DOCS / "benchmarks.md").read_text("utf-8"))).savefig(DOCS / "images" / "benchmarks.png")
