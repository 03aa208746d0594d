"""What the scripts here share: their common arguments, tables and saved figures."""

import argparse
from pathlib import Path


def parser(description):
    found = argparse.ArgumentParser(description=description)
    found.add_argument("--quick", action="store_true", help="a small size, in a few seconds")
    found.add_argument("--output", type=Path, help="a folder for the figures; none without it")
    return found


def print_table(title, headings, rows):
    """In Markdown, with the columns lined up."""
    table = [[str(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for row in table:
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |", flush=True)


def save(figure, folder, name):
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=80)
    print(f"Wrote {folder / name}.png")
