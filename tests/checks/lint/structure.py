"""Checks the shape of the tree: the order of the layers, OS conditionals, and file lengths."""

import os
import re
import sys
from pathlib import Path
from typing import Iterator

RANKS = {"port": 0, "config": 1, "heap": 1, "region": 2, "survey": 2, "depot": 3, "magazine": 4,
         "lean": 4, "pool": 5, "entry": 6, "xalloc": 6, "shm": 6, "report": 7, "preload": 8,
         "newlib": 8}
LONGEST_FILE = 500
C_SUFFIXES = {".c", ".h", ".cpp", ".hpp"}
CODE_SUFFIXES = C_SUFFIXES | {".py", ".sh", ".cmake"}

INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)[">]')
CONDITIONAL = re.compile(r"\s*#\s*(if|elif)")
STATIC_VARIABLES = re.compile(r"(FB_\w+ )?static [^(=;]*[;=]")
OS_MACRO = re.compile(
    r"\b(_WIN(32|64)|WIN32|_MSC_VER|__MINGW\w+|__CYGWIN__|__linux(__)?|__gnu_linux__|__unix(__)?"
    r"|__APPLE__|__MACH__|__ANDROID__|__\w+BSD__|__sun|__GLIBC\w*|__NEWLIB\w*|_POSIX_VERSION)\b")


def logical_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Numbered lines, with those that end in a backslash joined to the next."""
    first, joined = 1, ""
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
        joined += line.removesuffix("\\")
        if not line.endswith("\\"):
            yield first, joined
            first, joined = number + 1, ""


def included_layer(src: Path, source: Path, name: str) -> str | None:
    """The layer that holds the included file, or None for a header from elsewhere."""
    for folder in (source.parent, src, *(src / layer for layer in RANKS)):
        header = Path(os.path.normpath(folder / name))
        if header.is_file() and header.is_relative_to(src):
            return header.relative_to(src).parts[0]
    return None


def layer_faults(src: Path, source: Path) -> Iterator[tuple[int, str]]:
    layer = source.relative_to(src).parts[0]
    if layer not in RANKS:
        yield 1, f"lies in none of the layers: {' '.join(RANKS)}"
        return
    for number, line in logical_lines(source):
        include = INCLUDE.match(line)
        other = included_layer(src, source, include[1]) if include else None
        if other in RANKS and other != layer and RANKS[other] >= RANKS[layer]:
            yield number, f"{layer} includes {other}, which is not below it"
        macro = OS_MACRO.search(line) if CONDITIONAL.match(line) else None
        if macro and layer != "port":
            yield number, f"tests {macro[0]} outside src/port"


def shared_statics(src: Path) -> Iterator[str]:
    """In the single file, two such variables of one name would become one, with no warning."""
    seen: dict[str, list[str]] = {}
    for path in sorted(src.rglob("*.c")):
        for number, line in logical_lines(path):
            plain = re.sub(r"_Atomic\([^)]*\)|\[.*\]|/\*.*|\(\*|\)\(.*\)", " ", line)
            found = STATIC_VARIABLES.match(plain)
            for name in re.findall(r"(\w+)\s*[,;=]", found[0]) if found else []:
                for other in seen.setdefault(name, []):
                    pair = other + path.name
                    if "windows" not in pair or not re.search("linux|posix", pair):
                        yield f"{path.relative_to(src.parent)}:{number}: {other} has {name} too"
                seen[name].append(path.name)


def faults(root: Path) -> Iterator[str]:
    yield from shared_statics(root / "src")
    for folder in ("include", "src", "tests", "bench", "cmake", "docs"):
        for path in sorted((root / folder).rglob("*")):
            if path.suffix not in CODE_SUFFIXES or not path.is_file():
                continue
            name = path.relative_to(root)
            if len(path.read_bytes().splitlines()) > LONGEST_FILE:
                yield f"{name}:{LONGEST_FILE + 1}: is longer than {LONGEST_FILE} lines"
            if folder == "src" and path.suffix in C_SUFFIXES:
                for number, text in layer_faults(root / "src", path):
                    yield f"{name}:{number}: {text}"


def main() -> int:
    found = list(faults(Path(__file__).resolve().parents[3]))
    for fault in found:
        print(fault, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
