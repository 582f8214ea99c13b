"""The environment variables under LD_PRELOAD. Arguments: the drop-in, one_heap, life, plugin."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

DROP_IN, ONE_HEAP, LIFE, PLUGIN = sys.argv[1:]
SETPRIV = shutil.which("setpriv")


def run(*command, **variables):
    """Returns stderr and the plan."""
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.h")
        variables = {"LD_PRELOAD": DROP_IN, "FBMT_STATS": "json", "FBMT_PLAN": plan, **variables}
        result = subprocess.run(command, env=variables, check=True, capture_output=True,
                                timeout=60, encoding="utf-8")
        return result.stderr, plan.read_text() if plan.exists() else None


class Reports(unittest.TestCase):
    def test_a_bypassed_libfbmt_keeps_quiet(self):
        report, _ = run(ONE_HEAP, FBMT_PLAN="")
        self.assertEqual(json.loads(report)["leaked_blocks"], 2)
        complaint, _ = run(ONE_HEAP, FBMT_PLAN="", FBMT_STATS="bad")
        self.assertEqual(complaint.count("\n"), 1)
        complaint, _ = run(ONE_HEAP, FBMT_PLAN=ONE_HEAP + "/plan.h", FBMT_STATS="")
        self.assertEqual(complaint.count("\n"), 1)
        self.assertIn("X(5000, 3) /* peak 2,", run(ONE_HEAP)[1])

    def test_from_first_to_last_whoever_allocates_first(self):
        for first in "exit", "key", "fork", "malloc", "preinit":
            with self.subTest(first):
                self.assertEqual(run(LIFE, PLUGIN, FIRST=first, FBMT_PLAN="", FBMT_STATS=""),
                                 ("", None))
                report, plan = run(LIFE, PLUGIN, FIRST=first)
                early = [(pool["allocations"], pool["in_use"])
                         for pool in json.loads(report)["pools"] if pool["block_size"] == 24584]
                self.assertEqual(early, [(1, 0)])
                # With no environment at the first allocation, recording starts at our constructor.
                self.assertRegex(plan, "threads seen: 4[12]")
                self.assertEqual("X(23000, 2)" in plan, first != "preinit")

    def test_a_run_that_prints_its_usage_leaves_a_good_plan(self):
        with tempfile.TemporaryDirectory() as folder:
            plan = Path(folder, "plan.h")
            for blocks, stays in (5000, True), (10, False):
                old = f"#define FB_PLAN_CLASSES(X) X(24, {blocks}) X(200, 3)\n"
                plan.write_text(old)
                complaint, _ = run("/bin/ls", "--help", FBMT_PLAN=plan, FBMT_STATS="")
                self.assertEqual((plan.read_text() == old, complaint.count("\n")), (stays, stays))

    def test_a_program_that_closes_stderr(self):
        report, plan = run("/bin/ls", "/")
        self.assertTrue(json.loads(report)["pools"])
        self.assertIn("FB_PLAN_CLASSES", plan)

    @unittest.skipUnless(os.geteuid() == 0 and SETPRIV, "needs root and setpriv")
    def test_a_decay_lets_a_program_change_its_user(self):
        command = SETPRIV, "--reuid=65534", "--regid=65534", "--clear-groups", "/bin/true"
        if subprocess.run(command, capture_output=True).returncode != 0:
            self.skipTest("there is no such user here")
        run(*command, FBMT_DECAY="5", FBMT_STATS="", FBMT_PLAN="")

    def test_a_wrapper_script_hands_the_plan_on(self):
        _, plan = run("/bin/bash", "-c", '/bin/true; exec "$0"', ONE_HEAP)
        self.assertIn("X(5000, 3) /* peak 2,", plan)

    def test_a_shells_child_leaves_the_plan_alone(self):
        # The child reads until the shell is gone.
        script = 'exec 3> >(read -r; exec "$0" "$1"); true'
        report, plan = run("/bin/bash", "-c", script, LIFE, PLUGIN)
        self.assertIn('"block_size":24584', report.splitlines()[-1])
        self.assertNotIn("X(23000,", plan)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
