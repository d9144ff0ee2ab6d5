"""Makes up formulas and arrays from a seed, and compares their imports with `xppaut -silent`.

Usage: xppaut_formulas.py WAVEBENCH [FILES [SEED]]. Each file has some fifty formulas. It fails if
a value differs, or if too few could be compared.
"""

import json
import math
import random
import subprocess
import sys
import tempfile
from pathlib import Path

FILES = 100
FORMULAS = 40
DEPTH = 2
# XPPAUT prints single precision.
TOLERANCE = 1e-6
# XPPAUT divides by 2.23e-15 in place of 0, so a larger value means nothing.
LARGEST = 1e9
LEAST_COMPARED = 0.8

# Halves and quarters are exact, so no rounding decides a comparison or a remainder.
NUMBERS = ["0", "1", "2", "3", "7", "0.5", ".25", "1.5", "2e0", "25e-2"]
NAMES = ["a", "B", "x", "Y", "t", "c", "q"]
DIVISORS = ["2", "4", ".5", "a", "b"]
# XPPAUT refuses `!=` after a number.
OPERATORS = ["+", "-", "*", "&", "|", "<", ">", "<=", ">=", "==", "*q!="]
EXACT = ["abs({})", "heav({})", "sign({})", "flr({})", "min({},{})", "max({},{})", "f({},{})"]
EXACT += ["if({})then({})else({})", "mod({},3)", "mod({},-3)", "mod({},b)", "mod({},x)", "({})"]
EXACT += ["sum(1,3)of(i'*({}))", "(not({}))"]
# These are rounded, so they stand only at the outside of a formula.
ROUNDED = ["sin({})", "cos({})", "tan({})", "atan({})", "tanh({})", "erf({})", "erfc({})"]
ROUNDED += ["exp(min({},9))", "sinh(atan({}))", "cosh(atan({}))", "sqrt(abs({}))", "asin(sin({}))"]
ROUNDED += ["acos(tanh({}))", "ln(1+abs({}))", "log(1+abs({}))", "log10(1+abs({}))"]
ROUNDED += ["atan2({}+.125,{})", "(1+abs({}))^(-.3)", "pi*({})"]
INDICES = ["j", "j+1", "j-1", "j-3", "j*2", "2*j", "j/2", "j*2+1", "j + 2", "1+j", "4"]
PRELUDE = """par a=2,b=-0.5
!c=a*b
f(u,v)=u-2*v
x'=0
y'=1
init x=-1.5,y=2
q=x+y
"""


def call(chance: random.Random, forms: list[str], depth: int) -> str:
    form = chance.choice(forms)
    return form.format(*(formula(chance, depth) for _ in range(form.count("{}"))))


def operand(chance: random.Random, depth: int) -> str:
    if depth > 0 and chance.random() < 0.4:
        return call(chance, EXACT, depth - 1)
    return chance.choice(NUMBERS + NAMES)


def formula(chance: random.Random, depth: int) -> str:
    """Operands and operators without brackets, so that their precedence decides the value."""
    opening = chance.choice(["", "", "", "-", "not"])
    text = opening + ("({})" if opening == "not" else "{}").format(operand(chance, depth))
    for _ in range(chance.randrange(4)):
        kind = chance.random()
        if kind < 0.1:
            # The plus keeps a later comparison from becoming part of the divisor.
            text += f"/{chance.choice(DIVISORS)}+{operand(chance, 0)}"
        elif kind < 0.25:
            text += chance.choice(["^", "**"]) + chance.choice("023")
        else:
            text += chance.choice(OPERATORS) + operand(chance, depth)
    return text


def model(chance: random.Random) -> list[str]:
    """The lines after the prelude. Each gives its values in the order in which they are written."""
    lines = []
    for name in "uv":
        low = chance.randrange(3)
        first, last = chance.sample([low, low + 2], 2)
        tail = chance.choice(["", "^2", "*a", "/4", ">1"])
        lines.append(f"{name}[{first}..{last}]'=[{chance.choice(INDICES)}]{tail}")
        lines.append(f"{name}[{low}..{low + 2}](0)=[{chance.choice(INDICES)}]/10+c")
    for number in range(FORMULAS):
        is_rounded = chance.random() < 0.3
        text = call(chance, ROUNDED, DEPTH - 1) if is_rounded else formula(chance, DEPTH)
        lines.append(f"aux z{number}={text}")
    return lines


def run(folder: Path, *command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


def compare(wavebench: str, lines: list[str], folder: Path) -> tuple[int, list[str]]:
    """How many values were compared, and a description of each that differs."""
    options = "@ meth=euler,dt=1,total=2,bound=1e300\ndone\n"
    (folder / "model.ode").write_text(PRELUDE + "".join(f"{line}\n" for line in lines) + options)
    run(folder, "xppaut", "model.ode", "-silent")
    if not (folder / "output.dat").exists():
        return 0, []
    theirs = map(float, (folder / "output.dat").read_text().splitlines()[-1].split()[1:])
    imported = run(folder, wavebench, "import", "model.ode", "--to", "model.ron")
    if imported.returncode != 0:
        return 0, [imported.stderr]
    ours = json.loads(run(folder, wavebench, "run", "model.ron", "--json").stdout)["values"]
    compared, differences = 0, []
    for (name, got), expected in zip(ours.items(), theirs, strict=True):
        if abs(expected) < LARGEST:
            compared += 1
            if got is None or not math.isclose(got, expected, rel_tol=TOLERANCE, abs_tol=1e-12):
                stem = name.removeprefix("end.")
                source = [own for own in lines if own.startswith((f"aux {stem}=", f"{stem[0]}["))]
                differences.append(f"{stem} is {got}, and {expected} in XPPAUT: {source}")
    return compared, differences


def main() -> None:
    wavebench = str(Path(sys.argv[1]).resolve())
    files = int(sys.argv[2]) if len(sys.argv) > 2 else FILES
    chance = random.Random(int(sys.argv[3]) if len(sys.argv) > 3 else 1)
    compared, differences = 0, []
    for _ in range(files):
        with tempfile.TemporaryDirectory() as folder:
            count, found = compare(wavebench, model(chance), Path(folder))
        compared += count
        differences += found
    print(*differences, f"{compared} values compared, {len(differences)} differ", sep="\n")
    sys.exit(bool(differences) or compared < LEAST_COMPARED * files * FORMULAS)


if __name__ == "__main__":
    main()
