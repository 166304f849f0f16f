"""Run every command that docs/figures.md names, in the page's order. It takes hours.

python benchmarks/figures.py [SCRIPT.py ...]

Each case has a process of its own. Naming scripts runs only their commands.
"""

import re
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
PAGE = FOLDER.parent / "docs" / "figures.md"


def commands():
    """Return each script and case that the page gives as `script.py case case`, once."""
    found = re.findall(r"`(\w+\.py) ([\w -]+)`", PAGE.read_text(encoding="utf-8"))
    return list(dict.fromkeys((script, case) for script, cases in found for case in cases.split()))


if __name__ == "__main__":
    failed = []
    for script, case in commands():
        if script in (sys.argv[1:] or [script]):
            print(f"\n# {script} {case}", flush=True)
            if subprocess.run([sys.executable, FOLDER / script, case], check=False).returncode:
                failed.append(f"{script} {case}")
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
