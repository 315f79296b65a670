"""The examples in the README and the manual run, and their links lead somewhere."""

import re
import shlex
import shutil

import pytest
from matplotlib import pyplot

from tests.support import ROOT, TOPOLOGIES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, cli, tmp_path, monkeypatch):
    text, names = page.read_text("utf-8"), {}
    shutil.copytree(TOPOLOGIES, tmp_path / "topologies")
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    for language, title, body in BLOCK.findall(text):
        if title:
            (tmp_path / title).write_text(body, "utf-8")
        elif language == "python":
            exec(body, names)
            pyplot.close("all")
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("netflow "):
                    run = cli(*shlex.split(line, comments=True)[1:])
                    assert run.status == 0, f"{line}\n{run.err}"

    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ], anchor


def test_every_command_is_in_the_reference(cli):
    reference = (ROOT / "docs" / "commands.md").read_text("utf-8")
    commands = re.findall(r"^  (\w+) ", cli("--help").out.split("Commands:")[1], re.M)
    assert len(commands) > 10 and all(f"`netflow {command}" in reference for command in commands)
