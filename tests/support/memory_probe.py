"""Run the app and, whenever a file `question` appears, write to `answer` whether it still holds an upload of loans."""

import gc
import io
import threading
import time
from pathlib import Path

from pdprior.cli import main


def holds_loans():
    gc.collect()
    # Containers of bytes and strings alone are hidden from the collector, so look two levels below what it tracks.
    below = gc.get_referents(*gc.get_objects())
    for thing in (*below, *gc.get_referents(*(inner for inner in below if not gc.is_tracked(inner)))):
        content = thing.getvalue() if issubclass(type(thing), io.BytesIO) and not thing.closed else thing
        if type(content) is bytes and content.count(b"obligor-", 0, 20_000) >= 500:
            return True
    return False


def answer():
    while True:
        time.sleep(0.1)
        if Path("question").exists():
            Path("question").unlink()
            Path("draft").write_text(str(holds_loans()), encoding="utf-8")
            Path("draft").rename("answer")


if __name__ == "__main__":
    threading.Thread(target=answer, daemon=True).start()
    main()
