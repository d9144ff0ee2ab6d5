"""Imports each example of an installed XPPAUT, and compares a short run with `xppaut -silent`.

Usage: xppaut_examples.py WAVEBENCH [FOLDER]. Fails if fewer than 60 agree, or if one that was
imported without a warning does not.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

FOLDER = "/usr/share/doc/xppaut"
TOLERANCE = 1e-4
ENOUGH = 60
# A flow runs for at most this time, in so many steps of XPPAUT's Runge-Kutta method.
TIME, STEPS = 0.5, 50_000
MAP_STEPS = 5


def run(*command, folder):
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120
    )


def shortened(original, options):
    """The model with `options` in place of its own settings for the run and its output."""
    lines, replaced = [], r"\b(total|dt|meth\w*|trans\w*|nout|njmp|bounds?|maxstor|poimap|range)"
    for line in original.replace("\\\n", " ").splitlines():
        if re.fullmatch(r"\s*d(o(ne?)?)?\s*", line, re.IGNORECASE):
            break
        if line.lstrip().startswith("@"):
            line = re.sub(replaced + r"\s*=\s*[^,\s]+,?", "", line, flags=re.IGNORECASE)
        if line.strip() != "@" and not re.match(r"\s*(only|set)\s", line):
            lines.append(line)
    return "\n".join([*lines, f"@ {options},bound=1e30,maxstor=100", "done", ""])


def compare(wavebench, path, folder):
    imported = run(wavebench, "import", path, folder=folder)
    if imported.returncode != 0:
        return "refused", imported.stderr.splitlines()[0].removeprefix("error: ")
    total = float(re.search(r"^    until: (.*),$", imported.stdout, re.MULTILINE)[1])
    if "model: Map(" in imported.stdout:
        until = min(total, MAP_STEPS)
        method = "euler,dt=1" if "// Euler's method" in imported.stdout else "discrete"
        options = f"meth={method},total={until}"
    else:
        until = min(total, TIME)
        options = f"meth=rk4,total={until},dt={until / STEPS},nout={STEPS // 10}"
    text = re.sub(r"^    until: .*$", f"    until: {until},", imported.stdout, flags=re.MULTILINE)
    (folder / "model.ron").write_text(text)
    (folder / "model.ode").write_text(shortened(path.read_text(errors="replace"), options))
    run("xppaut", "model.ode", "-silent", folder=folder)
    output = folder / "output.dat"
    if not output.exists() or len(output.read_text().splitlines()) < 2:
        return "not run by XPPAUT", ""
    theirs = [float(cell) for cell in output.read_text().splitlines()[-1].split()[1:]]
    report = json.loads(run(wavebench, "run", "model.ron", "--json", folder=folder).stdout)
    ours = list(report["values"].values())
    is_warned = bool(imported.stderr or report["warnings"] or report["errors"]) or None in ours
    if None in ours or len(ours) != len(theirs):
        gap = float("inf")
    else:
        floor = 1e-4 * max(map(abs, theirs)) + 1e-12
        gap = max(abs(a - b) / max(abs(b), floor) for a, b in zip(ours, theirs, strict=True))
    if gap <= TOLERANCE:
        return "agrees", f"{gap:.0e}"
    return "differs, with a warning" if is_warned else "differs", f"{gap:.0e}"


def main():
    wavebench, tally = Path(sys.argv[1]).resolve(), Counter()
    found = Path(sys.argv[2] if len(sys.argv) > 2 else FOLDER).rglob("*.ode")
    # The manual has copies of some examples.
    for path in sorted({path.name: path for path in sorted(found, reverse=True)}.values()):
        with tempfile.TemporaryDirectory() as folder:
            outcome, detail = compare(wavebench, path, Path(folder))
        tally[outcome] += 1
        print(f"{path.name:22} {outcome}  {detail}")
    print(", ".join(f"{count} {outcome}" for outcome, count in tally.most_common()))
    sys.exit(tally["agrees"] < ENOUGH or tally["differs"] > 0)


if __name__ == "__main__":
    main()
