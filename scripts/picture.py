"""Draws the workbench as it runs in tmux, for the README.

Usage: picture.py WAVEBENCH > docs/workbench.svg, from the project's root.
"""

import html
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

COLUMNS, ROWS, WIDTH, HEIGHT = 120, 36, 8, 17
EXPERIMENT = "experiments/dwyer-morris/dispersal-fraction.ron"
PATIENCE = 30
BRAILLE = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


def capture(wavebench: str, socket: str) -> str:
    """The screen with its colours, once the checks have passed."""

    def tmux(*arguments: str) -> str:
        command = ["tmux", "-u", "-f", os.devnull, "-S", socket, *arguments]
        environment = {**os.environ, "LC_ALL": "C.UTF-8", "NO_COLOR": ""}
        return subprocess.check_output(command, encoding="utf-8", env=environment)

    size = ["-x", str(COLUMNS), "-y", str(ROWS)]
    tmux("new-session", "-d", *size, wavebench, EXPERIMENT, "--theme", "dark")
    try:
        for _ in range(PATIENCE):
            time.sleep(1)
            if "checks pass" in (screen := tmux("capture-pane", "-p", "-e", "-N")):
                return screen
        sys.exit("the workbench did not finish its run")
    finally:
        tmux("kill-server")


def colour(number: int) -> str:
    """One of xterm's colours from 16 on."""
    if number >= 232:
        return "#" + f"{8 + 10 * (number - 232):02x}" * 3
    levels = [(number - 16) // place % 6 for place in (36, 6, 1)]
    return "#" + "".join(f"{55 + 40 * level if level else 0:02x}" for level in levels)


def runs(screen: str) -> Iterator[tuple[int, int, str, str, str]]:
    """The row, column, text, ink and paper of each stretch of one style."""
    colours = {"38": colour(252), "48": colour(234)}
    for row, line in enumerate(screen.splitlines()):
        column = 0
        for codes, text in re.findall(r"(?:\x1b\[([\d;]*)m)|([^\x1b]+)", line):
            for layer, number in re.findall(r"([34]8);5;(\d+)", codes):
                colours[layer] = colour(int(number))
            if text:
                yield row, column, text, colours["38"], colours["48"]
                column += len(text)


def shapes(row: int, column: int, text: str, ink: str) -> Iterator[str]:
    """Blocks and braille are drawn, so that they do not depend on the reader's fonts."""
    top, path, letters = row * HEIGHT, "", dict[int, str]()
    for left, sign in zip(range(column * WIDTH, COLUMNS * WIDTH, WIDTH), text, strict=False):
        if "⠀" <= sign <= "⣿":
            dots = [place for bit, place in enumerate(BRAILLE) if ord(sign) >> bit & 1]
            path += "".join(f"M{left + 1 + 4 * x} {top + 1 + 4 * y}h2v2h-2z" for x, y in dots)
        elif "▁" <= sign <= "█":
            height = HEIGHT * (ord(sign) - ord("▀")) / 8
            path += f"M{left} {top + HEIGHT}h{WIDTH}v-{height:g}h-{WIDTH}z"
        elif sign != " ":
            letters[left] = sign
    if path:
        yield f'<path fill="{ink}" d="{path}"/>'
    if letters:
        places, signs = " ".join(map(str, letters)), html.escape("".join(letters.values()))
        yield f'<text fill="{ink}" y="{top + 13}" x="{places}">{signs}</text>'


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        stretches = list(runs(capture(sys.argv[1], f"{folder}/socket")))
    size, ground = f'width="{COLUMNS * WIDTH}" height="{ROWS * HEIGHT}"', stretches[-1][4]
    font = 'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="13.3"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>')
    print(f'<rect {size} fill="{ground}"/>')
    for row, column, text, ink, paper in stretches:
        if paper != ground:
            place = f'x="{column * WIDTH}" y="{row * HEIGHT}"'
            print(f'<rect {place} width="{len(text) * WIDTH}" height="{HEIGHT}" fill="{paper}"/>')
        for shape in shapes(row, column, text, ink):
            print(shape)
    print("</svg>")


if __name__ == "__main__":
    main()
