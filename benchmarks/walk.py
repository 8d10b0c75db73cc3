"""Long random walks in Chromium, each checking that the store equals what was entered.

python benchmarks/walk.py [WALKS [STEPS [FIRST SEED]]]      Everything runs on loopback, and stops by itself.
"""

import sys
import tempfile
import traceback
from collections import Counter

from common import print_machine
from playwright.sync_api import sync_playwright

from support.browser import Server, launch_chromium
from support.line import Line
from support.walk import Walk


def main(walks=6, steps=100, first_seed=100):
    print_machine()
    done, failed = Counter(), []
    with sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        for seed in range(first_seed, first_seed + walks):
            with tempfile.TemporaryDirectory() as folder, Server(folder) as server, Line(server) as line:
                walk = Walk(browser, server, line, seed)
                try:
                    walk.run(steps)
                    assert "Traceback" not in server.log.read_text(encoding="utf-8"), server.log.read_text(
                        encoding="utf-8"
                    )
                except Exception:
                    failed.append(seed)
                    traceback.print_exc()
                    walk.user.context.close()
                done += walk.done
    print(f"{done.total()} steps held:", ", ".join(f"{count} {name}" for name, count in sorted(done.items())))
    sys.exit(f"The walks with seeds {failed} failed." if failed else 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
