"""Plant one small fault at a time in the source, and list those that the tests do not notice.

    python tests/mutate.py SOURCE... --tests TESTS... [--seconds 5] [--only LIST]

The tests are first run once, to see which lines each reaches. Each fault is then tried in a forked process, against the
tests that reach its line. mutmut is not used, since it leaves out properties, where most of the wiring is.
"""

import argparse
import gc
import importlib
import inspect
import os
import signal
import sys
import time
from collections import Counter, defaultdict
from functools import lru_cache
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol
from hypothesis import Phase, settings

from support.mutants import mutants_of, mutated_code

CACHE = type(lru_cache(len))


def module_of(path):
    """The name under which a source file is imported, from its path in the checkout."""
    return ".".join(["pdprior", *(part for part in path.with_suffix("").parts if part not in ("src", "pdprior"))])


class Mutating:
    """A plugin that takes over pytest's loop."""

    def __init__(self, mutants, seconds, workers):
        self.mutants, self.seconds, self.workers = mutants, seconds, workers
        self.sources = {mutant.path.resolve() for mutant in mutants}
        #: By file and line, the tests that reach it; by test, its seconds; and by function and test, the faults found.
        self.reaching, self.durations, self.kills = defaultdict(set), {}, Counter()
        self.survivors = []

    def pytest_collection(self):
        # A failure needs no shrinking here.
        settings.register_profile("mutating", settings.default, phases=[Phase.explicit, Phase.generate])
        settings.load_profile("mutating")

    def passes(self, test):
        """A cached result could hide both a line and a fault, so every test starts without any."""
        for cache in self.caches:
            cache.cache_clear()
        return not any(report.failed for report in runtestprotocol(test, log=False, nextitem=None))

    def find_caches(self):
        objects = gc.get_objects()
        self.caches = [
            cache
            for cache in objects
            if type(cache) is CACHE and cache.__module__.startswith(("pdprior", "support", "tests"))
        ]
        return objects

    def trace(self, test):
        source_of = lru_cache(None)(lambda filename: Path(filename).resolve())
        lines = set()

        def on_line(frame, event, argument):
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return on_line

        start = time.process_time()
        sys.settrace(lambda frame, *_: on_line if source_of(frame.f_code.co_filename) in self.sources else None)
        has_passed = self.passes(test)
        sys.settrace(None)
        if not has_passed:
            pytest.exit(f"{test.nodeid} fails without any fault.", 2)
        self.durations[test] = time.process_time() - start
        for filename, line in lines:
            self.reaching[source_of(filename), line].add(test)

    def tests_for(self, mutant):
        """As many as fit in the time: first those that found a fault in the same function, then its own, then the quickest."""

        def cost(test):
            is_its_own = mutant.path.stem in test.nodeid
            return (self.durations[test] + 0.02) / (1 + 9 * is_its_own) / (1 + 30 * self.kills[mutant.function, test])

        chosen, seconds = [], 0
        for test in sorted(self.reaching[mutant.path.resolve(), mutant.line], key=cost):
            if seconds < self.seconds and len(chosen) < 250:
                chosen.append(test)
                seconds += self.durations[test]
        return chosen

    def try_in_child(self, mutant, tests):
        """The exit status is the number of the test that failed, or 0. A hang ends by a signal."""
        signal.alarm(int(10 + 3 * sum(map(self.durations.get, tests))))
        failed = 0
        try:
            for function in self.functions[mutant.path.resolve(), mutant.function]:
                function.__code__ = mutated_code(mutant, function.__code__.co_filename)
            failed = next((number for number, test in enumerate(tests, 1) if not self.passes(test)), 0)
        finally:
            os._exit(failed)

    def wait_for_one(self, running):
        child, status = os.wait()
        mutant, tests = running.pop(child)
        if status == 0:
            self.survivors.append(mutant)
            print(f"{mutant}    [line {mutant.line}, {len(tests)} tests]", flush=True)
        elif os.WIFEXITED(status):
            self.kills[mutant.function, tests[os.WEXITSTATUS(status) - 1]] += 1

    def pytest_runtestloop(self, session):
        for mutant in self.mutants:
            importlib.import_module(module_of(mutant.path))
        self.functions = defaultdict(list)
        for function in filter(inspect.isfunction, self.find_caches()):
            self.functions[Path(function.__code__.co_filename).resolve(), function.__code__.co_qualname].append(
                function
            )
        for test in session.items:
            self.trace(test)
        self.find_caches()
        gc.freeze()
        running = {}
        for mutant in self.mutants:
            if len(running) == self.workers:
                self.wait_for_one(running)
            tests = self.tests_for(mutant)
            child = os.fork()
            if child == 0:
                self.try_in_child(mutant, tests)
            running[child] = mutant, tests
        while running:
            self.wait_for_one(running)
        return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", type=Path, help="files or folders to plant faults in")
    parser.add_argument("--tests", nargs="+", required=True, help="files or folders of tests; slow ones are left out")
    parser.add_argument("--seconds", type=float, default=5, help="of tests to spend on one fault")
    parser.add_argument("--only", type=Path, help="an earlier run's output, to try its survivors again")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="faults to try at once")
    given = parser.parse_args()
    paths = [path for source in given.sources for path in (sorted(source.rglob("*.py")) or [source])]
    mutants = [mutant for path in paths for mutant in mutants_of(path)]
    if given.only:
        earlier = given.only.read_text(encoding="utf-8")
        mutants = [mutant for mutant in mutants if str(mutant) in earlier]
    plugin = Mutating(mutants, given.seconds, given.workers)
    status = pytest.main(
        ["--quick", "-q", "--tb=no", "--disable-warnings", "--capture=sys", *given.tests], plugins=[plugin]
    )
    print(f"{len(plugin.survivors)} of {len(mutants)} faults went unnoticed.")
    return status


if __name__ == "__main__":
    sys.exit(main())
