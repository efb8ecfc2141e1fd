"""Markdown tables, and their places in the manual."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "calibration.md"
_END = "<!-- end -->"


def table(headers, rows):
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def listed(whole_numbers):
    return ", ".join(f"{value:.0f}" for value in whole_numbers)


def level(alpha):
    return f"{alpha:g}".replace("e-0", "e-")


def filled(text, blocks):
    """Put each block between ``<!-- study: its name -->`` and the next end mark."""
    for name, block in blocks.items():
        before, mark, rest = text.partition(f"<!-- study: {name} -->")
        old, end, after = rest.partition(_END)
        if not end or "<!--" in old:
            raise ValueError(f"The page has no pair of marks for the block {name!r}.")
        text = f"{before}{mark}\n\n{block}\n\n{end}{after}"
    return text
