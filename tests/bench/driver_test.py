"""Checks what `bench/run --smoke` left behind, and that the benchmarks refuse what is wrong."""

import json
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build/bench"
SMOKE = BUILD / "smoke"
SUITES = ["speed", "pools", "memory", "calls", "latency", "frozen", "programs", "threads",
          "scaling"]


def results(suite: str, folder: Path = SMOKE) -> Any:
    return json.loads((folder / f"{suite}.json").read_text(encoding="utf-8"))["results"]


class SmokeRun(unittest.TestCase):
    def test_every_suite_has_a_table_and_samples(self) -> None:
        sections = (SMOKE / "report.md").read_text(encoding="utf-8").split("\n## ")[1:]
        self.assertEqual([each.split()[0].lower() for each in sections], SUITES)
        for suite, section in zip(SUITES, sections):
            if "Skipped:" not in section:
                self.assertIn("\n| ---", section)
                self.assertTrue(results(suite), suite)

    def test_plots_name_the_allocators(self) -> None:
        for plot in ("speed", "latency", "threads"):
            words = set(ElementTree.parse(SMOKE / f"{plot}.svg").getroot().itertext())
            self.assertLessEqual({"fbmt", "glibc", "jemalloc", "mimalloc", "tcmalloc"}, words)

    def test_what_is_held_is_resident(self) -> None:
        for cases in results("memory").values():
            for row in cases.values():
                for usage in (each for each in row.values() if each):
                    self.assertGreaterEqual(usage["resident"], usage["held"])


class Driver(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="bench test "))
        self.addCleanup(shutil.rmtree, self.folder)

    def bench(self, *options: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [str(ROOT / "bench/run"), "--smoke", "--no-build", "-o", str(self.folder), *options],
            capture_output=True, text=True, timeout=120, check=False)

    def assert_refused(self, reason: str, *options: str) -> None:
        done = self.bench(*options)
        self.assertNotEqual(done.returncode, 0)
        self.assertIn(reason, done.stderr)
        self.assertNotIn("Traceback", done.stderr)

    def test_bad_options_are_named(self) -> None:
        self.assert_refused("'bursts' is not one of", "-w", "bursts")
        self.assert_refused("'0' is not a whole number", "-t", "2,0")
        self.assert_refused("'nan' is not a positive number", "--sizes", "nanx")
        self.assert_refused("for a file", "-c", str(self.folder / "absent.so"))

    def test_another_build_is_a_column_and_its_name_stays_text(self) -> None:
        name = 'a|"b'
        copy = shutil.copy(BUILD / "src/libfbmt.so", self.folder)
        done = self.bench("-s", "speed", "-w", "burst", "-a", "fbmt", "-r", "2", "--sizes", "1x,96",
                          "-c", f"{name}={copy}")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn(r' a\|"b |', done.stdout)
        self.assertEqual({workload: {column: len(times) for column, times in row.items()}
                          for workload, row in results("speed", self.folder).items()},
                         dict.fromkeys(["burst", "burst size=96"], {"fbmt": 2, name: 2}))

    def test_a_library_that_is_not_bound_is_not_measured(self) -> None:
        impostor = str(shutil.copy(BUILD / "bench/libbench_mutex_list.so",
                                   self.folder / "libfbmt_preload.so"))
        self.assert_refused("malloc is bound to", "-s", "speed", "-a", "glibc", "-c", impostor)
        self.assert_refused("does not take malloc", "-s", "programs", "-a", "glibc", "-c", impostor)


if __name__ == "__main__":
    unittest.main()
