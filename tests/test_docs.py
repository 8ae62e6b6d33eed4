"""The examples in the README and the manual run as they are written.

`python` blocks of a page share their names. `console` blocks are run too. `py` blocks need real
hardware or a long training, and are only compiled,
and `sh` blocks install things or take long.
"""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|py|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text())
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, cli):
    names = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text()):
        if language == "console":
            for line in re.findall(r"^\$ pl-bpsp (.*)", text, re.MULTILINE):
                status, _, messages = cli(*shlex.split(line))
                assert status == 0, f"{line}: {messages}"
        else:
            code = compile(text, page.name, "exec")
            if language == "python":
                exec(code, names)
