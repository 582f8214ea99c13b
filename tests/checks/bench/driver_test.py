"""Checks what `bench/run --smoke` left behind, and that the benchmarks refuse what is wrong."""

import importlib
import json
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[3]
BUILD = ROOT / "build/bench"
SMOKE = BUILD / "smoke"
SUITES = ["speed", "uses", "sweep", "pools", "regions", "shared", "memory", "calls", "latency",
          "frozen", "programs", "threads"]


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
        for plot in ("speed", "sweep", "latency", "threads"):
            words = set(ElementTree.parse(SMOKE / f"{plot}.svg").getroot().itertext())
            self.assertLessEqual({"fbmt", "glibc", "jemalloc", "mimalloc", "tcmalloc"}, words)
            self.assertEqual([word for word in words if "$" in word], [], "raw markup")

    def test_pools_and_classes_run_the_programs_that_they_can(self) -> None:
        def ran(name: str) -> list[str]:
            return [workload for workload, row in results("uses").items() if name in row]

        self.assertEqual(ran("fbmt pool"), ["trees", "rebuild", "aged"])
        self.assertEqual(ran("fbmt classes"), [*ran("fbmt pool"), "messages", "requests"])
        for name in ("fbmt-preload", "glibc"):
            self.assertEqual(ran(name), [*ran("fbmt classes"), "frames"])

    def test_pools_run_every_workload_beside_their_peers(self) -> None:
        single = {"bounded", "inline", "growing", "uncached", "classes", "fb_malloc", "mutex",
                  "new", "new-growing", "typed", "typed-growing"}
        bulk = {"bounded-bulk", "growing-bulk"}
        found = results("pools")
        self.assertEqual({workload: set(row) for workload, row in found["speed"].items()},
                         dict.fromkeys(["pair", "burst", "handoff", "churn"], single | bulk))
        self.assertEqual(set(found["turns"]["turns"]),
                         {"bounded", "inline", "growing", "uncached", "classes"})

    @unittest.skipUnless((BUILD / "bench/bench_calls").exists(), "stepping needs x86-64")
    def test_every_kind_of_bounded_call_is_stepped(self) -> None:
        rows = results("calls")["bounded"]
        self.assertEqual(len(rows), 5)
        for label, row in rows.items():
            self.assertGreater(min(row.values()), 10, label)

    @unittest.skipUnless((BUILD / "bench/bench_calls").exists(), "stepping needs x86-64")
    def test_the_rivals_can_starve_a_call_that_is_only_lock_free(self) -> None:
        starved = results("calls")["rivals"]["pool, no magazines: ambush"]["single"]
        self.assertEqual((starved["alloc"], starved["free"]), (starved["limit"],) * 2)

    @unittest.skipUnless((BUILD / "bench/bench_calls").exists(), "stepping needs x86-64")
    def test_counting_agrees_with_stepping(self) -> None:
        found = results("calls")
        stepped = found["warm"]
        counted = found["cold"]["warm 200"]["fbmt"]["kinds"].values()
        self.assertEqual((sum(each["calls"] for each in counted),
                          sum(each["instructions"] for each in counted),
                          max(each["longest"] for each in counted)),
                         (stepped["calls"], stepped["steps"], stepped["longest"]))

    @unittest.skipUnless((BUILD / "bench/bench_calls").exists(), "stepping needs x86-64")
    def test_the_functions_of_a_longest_call_add_up_to_it(self) -> None:
        for scene, row in results("calls")["cold"].items():
            for calls in row["fbmt"]["kinds"].values():
                self.assertEqual(sum(calls["functions"].values()), calls["longest"], scene)

    def test_pools_and_classes_run_the_memory_cases_that_they_can(self) -> None:
        kept = results("memory")["kept"]
        self.assertEqual([case for case, row in kept.items() if "fbmt pool" in row],
                         ["drift", "pipeline", "switch"])
        for case, row in kept.items():
            self.assertLessEqual({"fbmt-preload", "fbmt classes", "glibc"}, set(row), case)

    def test_what_is_held_is_resident(self) -> None:
        found = results("memory")
        for name, seen in found["returns"]["peak"].items():
            self.assertGreaterEqual(max(seen["samples"]), 1 << 19, name)
        for cases in [*found["peaks"].values(), found["kept"]]:
            for row in cases.values():
                for usage in (each for each in row.values() if each):
                    self.assertGreaterEqual(usage["resident"], usage["held"])


class Figures(unittest.TestCase):
    def setUp(self) -> None:
        sys.path.insert(0, str(ROOT / "bench"))
        self.addCleanup(sys.path.pop, 0)
        self.figures = importlib.import_module("driver.figures")

    def test_ratios_are_taken_within_a_repetition(self) -> None:
        ratios = self.figures.paired([2, 20, 3], [1, 10, 30])  # the medians' ratio is 0.3
        self.assertEqual(self.figures.with_range(ratios), "2.00 (0.10-2.00)")

    def test_two_groups_show_but_one_stray_sample_is_no_group(self) -> None:
        self.assertEqual(self.figures.with_range([1.5, 1.0, 1.02, 1.55, 1.04]),
                         "1.04 (1.00-1.04 ×3, 1.50-1.55 ×2)")
        self.assertEqual(self.figures.with_range([1.0, 1.02, 1.04, 1.06, 3]), "1.04 (1.00-3.00)")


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
        self.assert_refused("names no part of pools", "-s", "pools", "--parts", "cold")
        self.assert_refused("none needs --compare", "-a", "none")
        self.assert_refused("for a file", "-c", str(self.folder / "absent.so"))
        self.assert_refused("names none of speed", "-s", "speed", "-w", "trees")

    def test_a_bad_library_is_named(self) -> None:
        drop_in = BUILD / "src/libfbmt_preload.so"
        self.assert_refused("is not NAME=FILE", "--peer", str(drop_in))
        self.assert_refused("absent.so': No such file", "--peer", f"x={self.folder}/absent.so")
        self.assert_refused("Is a directory", "--peer", f"x={self.folder}")
        self.assert_refused("is not a shared library", "--peer", f"x={__file__}")
        self.assert_refused("a name of its own", "--peer", f"glibc={drop_in}")
        self.assert_refused("malloc is bound to", "-s", "uses", "-a", "none",
                            "--peer", f"x={BUILD}/src/libfbmt.so")

    def test_a_peer_by_file_counts_toward_the_lead_and_another_build_does_not(self) -> None:
        copy = shutil.copy(BUILD / "src/libfbmt_preload.so", self.folder / "other_preload.so")
        done = self.bench("-s", "uses", "-w", "trees", "-a", "fbmt-preload",
                          "--peer", f"rival={copy}", "--compare", f"old={copy}")
        self.assertEqual(done.returncode, 0, done.stderr)
        times = {name: row[0] for name, row in results("uses", self.folder)["trees"].items()}
        leads = [f"{times['rival'] / times[name]:.2f}" for name in ("fbmt-preload", "old")]
        self.assertIn(["trees", "rival", *leads],
                      [line.replace("|", " ").split() for line in done.stdout.splitlines()])

    def test_only_a_real_run_of_the_pools_suite_installs_dpdk(self) -> None:
        def installs(*options: str) -> bool:
            return "libdpdk-dev" in subprocess.check_output(
                [sys.executable, "-B", "-m", "driver", "--list-packages", *options],
                cwd=ROOT / "bench", text=True)

        self.assertTrue(installs("-s", "pools"))
        self.assertFalse(installs() or installs("--smoke"))
        self.assertFalse(installs("-s", "pools", "-p", "bounded,mutex"))

    def test_some_pools_run_alone_and_beside_another_build(self) -> None:
        copy = shutil.copy(BUILD / "src/libfbmt.so", self.folder)
        done = self.bench("-s", "pools", "--parts", "speed", "-p", "bounded,mutex", "-w", "churn",
                          "--counts", "100", "-r", "2", "-c", f"old={copy}")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("bounded against bounded (old)", done.stdout)
        found = results("pools", self.folder)
        self.assertEqual(list(found), ["speed"])
        self.assertEqual({name: len(times)
                          for name, times in found["speed"]["churn count=128"].items()},
                         {"bounded": 2, "bounded (old)": 2, "mutex": 2})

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
        impostor = str(shutil.copy(BUILD / "src/libfbmt.so",
                                   self.folder / "libfbmt_preload.so"))
        self.assert_refused("malloc is bound to", "-s", "speed", "-a", "glibc", "-c", impostor)
        self.assert_refused("does not take malloc", "-s", "programs", "-a", "glibc", "-c", impostor)


if __name__ == "__main__":
    unittest.main()
