"""The examples in the README and the docs run as they stand, page by page in an empty folder.

Python blocks share a namespace, and shell blocks must succeed. A TOML block whose first line is
`# NAME.toml`, or any block after `<!-- file: NAME -->`, is saved. `<!-- not run -->` skips one.
"""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- ([^\n]*?) -->\s*)?^( *)```(\w*)\n(.*?)^\2```", re.MULTILINE | re.DOTALL
)


def blocks(page):
    for note, _, language, text in BLOCK.findall(page.read_text("utf-8")):
        text = textwrap.dedent(text)
        named = re.match(r"file: (\S+)", note) or re.match(r"# (\S+\.toml)\n", text)
        if named:
            yield "file", (named[1], text)
        elif language in ("python", "sh") and note != "not run":
            yield language, text


@pytest.mark.parametrize("page", [p for p in PAGES if any(blocks(p))], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {"__name__": "example"}
    for kind, content in blocks(page):
        if kind == "file":
            Path(content[0]).write_text(content[1], "utf-8")
        elif kind == "python":
            exec(compile(content, page.name, "exec"), namespace)
        else:
            done = subprocess.run(["sh", "-ec", content], capture_output=True, text=True)
            assert done.returncode == 0, f"{content}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)(?:#[^)]*)?\)", prose)
    assert not [target for target in targets if not (page.parent / target).exists()]
