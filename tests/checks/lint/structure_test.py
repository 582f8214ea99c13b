"""Shows that each rule in structure.py and calls.py can fail."""

import tempfile
import unittest
from pathlib import Path

import calls
import structure


def faults_with(name: str, text: str) -> list[str]:
    """The faults of a tree that has one header in each layer, and this file."""
    with tempfile.TemporaryDirectory() as folder:
        files = {f"src/{layer}/{layer}.h": "" for layer in structure.RANKS} | {name: text}
        files["src/heap/first.c"] = "static _Atomic(char *) one, two[3];"
        for path, content in files.items():
            Path(folder, path).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, path).write_text(content, encoding="utf-8")
        return list(structure.faults(Path(folder)))


class StructureTest(unittest.TestCase):
    def test_includes_may_go_down(self) -> None:
        text = '#include "pool.h"\n#include "port/port.h"\n#include <fbmt/xalloc.h>\n'
        self.assertEqual(faults_with("src/pool/a.c", text), [])

    def test_includes_may_not_go_up_however_spelled(self) -> None:
        for name in ('"pool/pool.h"', '"../pool/pool.h"', "<pool/pool.h>", '"pool.h"'):
            self.assertEqual(faults_with("src/depot/a.c", f"\n# include {name}\n"),
                             ["src/depot/a.c:2: depot includes pool, which is not below it"])

    def test_only_the_port_knows_the_os(self) -> None:
        text = "#if A || \\\n    defined(_WIN32)\n#endif\n"
        self.assertEqual(faults_with("src/port/a.c", text), [])
        self.assertEqual(faults_with("src/pool/a.c", text),
                         ["src/pool/a.c:1: tests _WIN32 outside src/port"])

    def test_every_source_has_a_layer(self) -> None:
        self.assertEqual(len(faults_with("src/stray.c", "")), 1)

    def test_no_two_static_variables_share_a_name(self) -> None:
        self.assertEqual(faults_with("src/pool/a.c", "static int two(void);"), [])
        self.assertEqual(faults_with("src/pool/a.c", "FB_RESIDENT static int two = 2;"),
                         ["src/pool/a.c:1: first.c has two too"])

    def test_calls_only_go_down(self) -> None:
        self.assertEqual(list(calls.faults({"pool/a.c": {"pool/b.c", "heap/c.c"}})), [])
        self.assertEqual(list(calls.faults({"heap/c.c": {"pool/a.c"}})),
                         ["heap/c.c calls pool/a.c, which is not below it"])
        ring = {"pool/a.c": {"pool/b.c"}, "pool/b.c": {"pool/a.c"}}
        self.assertIn("call each other", *calls.faults(ring))
        self.assertEqual(list(calls.faults({})), ["no object calls another"])

    def test_files_stay_short(self) -> None:
        self.assertEqual(faults_with("tests/a.c", "\n" * 500), [])
        self.assertEqual(len(faults_with("tests/a.c", "\n" * 501)), 1)


if __name__ == "__main__":
    unittest.main()
