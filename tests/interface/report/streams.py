"""Whatever the library writes to, the program named by $PROGRAM keeps its output and its status."""

import contextlib
import json
import os
import resource
import signal
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path

STATUS = 7
PLAN = r"/\*\n \* Size classes[^#]*#define FB_PLAN_CLASSES\(X\)( \\\n +X.*)+\n"
REPORT = r'\{"process".*\}\n'


def size_limit(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


class Streams(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.log = self.folder / "log"

    def start(self, steps, variables, **options):
        """Every stream of the program is one that the test made."""
        for stream in "stdin", "stdout", "stderr":
            options.setdefault(stream, subprocess.PIPE)
        child = subprocess.Popen([os.environ["PROGRAM"], *steps.split()], cwd=self.folder,
                                 env={"TSAN_OPTIONS": "atexit_sleep_ms=0", **variables},
                                 encoding="utf-8", **options)
        self.addCleanup(child.kill)
        return child

    def finish(self, child, status=STATUS):
        output = child.communicate(timeout=30)
        self.assertEqual(child.returncode, status, output)
        return output

    def run_steps(self, steps, variables, status=STATUS, **options):
        return self.finish(self.start(steps, variables, **options), status)

    def open_log(self, mode="a"):
        self.log.write_text("old\n")
        log = open(self.log, mode)
        self.addCleanup(log.close)
        return log

    def assert_log(self, pattern):
        self.assertRegex(self.log.read_text(), rf"\A{pattern}\Z")

    def closed_pipe(self):
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        return writer

    def full_pipe(self, blocking):
        reader, writer = os.pipe()
        os.set_blocking(writer, False)
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(writer, b" " * 4096)
        os.set_blocking(writer, blocking)
        ends = open(reader), open(writer, "w")
        for end in ends:
            self.addCleanup(end.close)
        return ends

    def test_a_plan_follows_the_output_whatever_it_is_called(self):
        self.log.touch()
        os.link(self.log, self.folder / "hard")
        (self.folder / "soft").symlink_to("/dev/stdout")
        for path in "stdout", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "log", "hard", "soft":
            for steps in "print", "print close":
                with self.subTest(path=path, steps=steps):
                    self.run_steps(steps, {"FBMT_PLAN": path}, stdout=self.open_log())
                    self.assert_log("old\nmine\n" + PLAN)

    def test_a_plan_goes_down_a_pipe(self):
        for path in "-", "/dev/stdout":
            out, errors = self.run_steps("print", {"FBMT_PLAN": path})
            self.assertRegex(out + errors, rf"\Amine\n{PLAN}\Z")

    def test_a_plan_goes_to_any_descriptor(self):
        self.run_steps("", {"FBMT_PLAN": "/dev/stderr", "FBMT_STATS": "json"},
                       stderr=self.open_log())
        self.assert_log("old\n" + REPORT + PLAN)
        for path in "/dev/fd/{}", "/proc/self/fd/{}":
            log = self.open_log().fileno()
            self.run_steps("", {"FBMT_PLAN": path.format(log)}, pass_fds=[log])
            self.assert_log("old\n" + PLAN)

    def test_a_log_that_the_program_opens_is_kept(self):
        self.log.write_text("old\n")
        _, errors = self.run_steps("reopen print", {"FBMT_PLAN": "log"})
        self.assertIn("other than a plan", errors)
        self.assert_log("old\nmine\n")
        self.log.unlink()
        self.run_steps("reopen print", {"FBMT_PLAN": "log"})
        self.assertIn("mine\n", self.log.read_text())

    def test_input_and_later_descriptors_are_refused(self):
        for path in "/dev/stdin", "/dev/fd/3":
            _, errors = self.run_steps("data", {"FBMT_PLAN": path}, stdin=self.open_log("r"))
            self.assertRegex(errors, rf"\Alibfbmt: FBMT_PLAN: cannot write {path}: Not a d.*\n\Z")
            self.assert_log("old\n")
            self.assertEqual((self.folder / "data").read_text(), "mine\n")

    def test_a_file_that_was_opened_twice_is_not_overwritten(self):
        self.run_steps("print", {"FBMT_STATS": "json"}, stdout=self.open_log("w"),
                       stderr=self.open_log("w"))
        self.assert_log("mine\n" + REPORT)

    def test_a_thread_that_holds_stdout_does_not_hold_the_report_up(self):
        child = self.start("print hold", {"FBMT_STATS": "json"}, stderr=subprocess.STDOUT)
        with child:
            # Whether exit itself then waits for that thread is up to libc.
            self.assertRegex(child.stdout.readline(), REPORT)
            child.kill()

    def test_a_report_of_any_length_is_one_write(self):
        for form in "json", "1":
            ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)  # it keeps writes apart
            with ours, theirs:
                child = self.start("pools", {"FBMT_STATS": form}, stderr=theirs)
                theirs.close()
                writes = list(iter(lambda: ours.recv(1 << 20), b""))
                self.finish(child)
            self.assertEqual([write.count(b"n" * 999) for write in writes], [70])

    def test_processes_share_a_file(self):
        log = self.open_log("w")
        for child in [self.start("pools", {"FBMT_STATS": "json"}, stderr=log) for _ in range(6)]:
            self.finish(child)
        lines = self.log.read_text().splitlines()
        self.assertEqual(len({json.loads(line)["process"] for line in lines}), 6)

    def test_a_closed_pipe_costs_neither_the_status_nor_the_plan(self):
        for stats in "1", "bad":
            self.run_steps("unblock", {"FBMT_STATS": stats, "FBMT_PLAN": stats + ".h"},
                           stderr=self.closed_pipe())
            self.assertRegex((self.folder / (stats + ".h")).read_text(), PLAN)
        _, errors = self.run_steps("", {"FBMT_PLAN": "-"}, stdout=self.closed_pipe())
        self.assertEqual(errors, "libfbmt: FBMT_PLAN: cannot write -: Broken pipe\n")

    def test_the_programs_own_broken_pipe_is_still_its_own(self):
        pipe = self.closed_pipe()
        # ThreadSanitizer flushes stdout before exit saves the other files, with or without us.
        saved = "" if os.environ["SANITIZER"] == "thread" else "mine\n"
        for variables in {}, {"FBMT_STATS": "1", "FBMT_PLAN": "log"}:
            self.run_steps("data print", variables, -signal.SIGPIPE, stdout=pipe, stderr=pipe)
            self.assertEqual((self.folder / "data").read_text(), saved)
        self.assert_log(PLAN)

    def test_only_a_signal_that_was_pending_before_stays(self):
        def block():
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])

        def block_and_raise():
            block()
            signal.raise_signal(signal.SIGPIPE)

        for before, status in (block, STATUS), (block_and_raise, -signal.SIGPIPE):
            self.run_steps("unblock", {"FBMT_STATS": "bad"}, status, stderr=self.closed_pipe(),
                           preexec_fn=before)

    # ThreadSanitizer's runtime writes a file of its own as it starts.
    @unittest.skipIf(os.environ["SANITIZER"] == "thread", "the limit would stop the sanitizer")
    def test_a_size_limit_leaves_the_room_to_the_program(self):
        log = self.open_log()
        self.run_steps("print", {"FBMT_STATS": "1"}, stdout=log, stderr=log,
                       preexec_fn=size_limit(12))
        self.assert_log("old\nmine\nlib")
        self.run_steps("", {"FBMT_STATS": "bad"}, stderr=log, preexec_fn=size_limit(12))
        self.run_steps("misuse", {}, -signal.SIGABRT, stderr=log, preexec_fn=size_limit(12))

    def test_a_full_pipe_is_waited_for(self):
        reader, writer = self.full_pipe(blocking=False)
        child = self.start("pools", {"FBMT_STATS": "json"}, stderr=writer)
        writer.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(0.2)
        self.assertEqual(reader.read().count("n" * 999), 70)
        self.finish(child)

    def test_a_pipe_that_nobody_reads_does_not_stop_the_end(self):
        cases = [("", {"FBMT_STATS": "1"}, self.full_pipe(blocking=False)[1], STATUS),
                 ("misuse", {}, self.full_pipe(blocking=False)[1], -signal.SIGABRT),
                 ("misuse", {}, self.full_pipe(blocking=True)[1], -signal.SIGABRT),
                 ("misuse", {}, self.closed_pipe(), -signal.SIGABRT)]
        for child, status in [(self.start(steps, variables, stderr=pipe), status)
                              for steps, variables, pipe, status in cases]:
            self.finish(child, status)


if __name__ == "__main__":
    unittest.main()
