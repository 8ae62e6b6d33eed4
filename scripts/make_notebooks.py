"""Turn the tutorials into Jupyter notebooks, in the folder notebooks/ or in one that you name.

A tutorial is a script whose prose is reStructuredText. A notebook that exists is left as it is,
since you may have worked in it.
"""

import argparse
import ast
import os
import re
import shutil
import textwrap
from pathlib import Path

import nbformat
from docutils import frontend, nodes, utils
from docutils.parsers import rst
from nbformat import v4

ROOT = Path(__file__).resolve().parents[1]
TEXT_BLOCK = re.compile(r"^# %%\n((?:#.*\n)*)", re.MULTILINE)
GALLERY_SETTING = re.compile(r"^# sphinx_gallery_.*\n", re.MULTILINE)
SPHINX_ROLES = ("class", "func", "meth", "doc", "ref")


def keep_role(name, raw, text, *_):
    """Leave a role of Sphinx's for `Markdown` to write."""
    return [nodes.inline(raw, utils.unescape(text), role=name)], []


class Markdown:
    """Writes reStructuredText as Markdown for a notebook in `folder`. Anything unknown raises."""

    def __init__(self, folder):
        self.folder, self.footnotes, self.has_title = folder, [], False

    def convert(self, text):
        settings = frontend.get_default_settings(rst.Parser)
        settings.halt_level = 2
        rst.Parser().parse(text, document := utils.new_document("tutorial", settings))
        return self.join(document).strip()

    def join(self, node):
        return "".join(getattr(self, child.tagname.lstrip("#"))(child) for child in node.children)

    def text(self, node):
        return re.sub(r"([\\*_$<\[\]])", r"\\\1", node.astext()).replace("\n", " ")

    def section(self, node):
        return self.join(node)

    def title(self, node):
        marks, self.has_title = "##" if self.has_title else "#", True
        return f"{marks} {self.join(node)}\n\n"

    def paragraph(self, node):
        return f"{self.join(node)}\n\n"

    def emphasis(self, node):
        return f"*{self.join(node)}*"

    def strong(self, node):
        return f"**{self.join(node)}**"

    def literal(self, node):
        return f"`{node.astext()}`"

    def math(self, node):
        return f"${' '.join(node.astext().split())}$"

    def math_block(self, node):
        formula = node.astext()
        if "\\\\" in formula:
            formula = f"\\begin{{aligned}}\n{formula}\n\\end{{aligned}}"
        return f"$$\n{formula}\n$$\n\n"

    def reference(self, node):
        return f"[{self.join(node)}]({node['refuri']})"

    def target(self, node):
        return ""

    system_message = target  # Only remarks come this far, since a warning halts the parser.

    def warning(self, node):
        return textwrap.indent(f"**Warning.** {self.join(node)}", "> ")

    def footnote_reference(self, node):
        self.footnotes += [] if node["refname"] in self.footnotes else [node["refname"]]
        return f"\\[{1 + self.footnotes.index(node['refname'])}\\]"

    def footnote(self, node):
        return f"\\[{1 + self.footnotes.index(node['names'][0])}\\] {self.join(node)}"

    def image(self, node):
        name = node["uri"].lstrip("/")
        (self.folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / "docs" / name, self.folder / name)
        return f"![{node['alt']}]({name})\n\n"

    def inline(self, node):
        words = " ".join(node.astext().split())
        shown, place = re.fullmatch(r"(?:(.*) <)?(.*?)>?", words).groups()
        if node["role"] not in ("doc", "ref"):
            return f"`{shown or place.replace('~pl_bpsp', 'bpsp')}`"
        if (ROOT / "tutorials" / f"{place}.py").exists():
            return f"[{shown}]({place}.ipynb)"
        page = ROOT / "docs" / f"{place.removeprefix('../').partition(':')[0]}.md"
        shown = shown or page.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        return f"[{shown}]({Path(os.path.relpath(page, self.folder)).as_posix()})"


def build_notebook(script, folder):
    source = GALLERY_SETTING.sub("", script.read_text(encoding="utf-8"))
    module, markdown = ast.parse(source), Markdown(folder)
    first, *rest = TEXT_BLOCK.split("".join(source.splitlines(True)[module.body[0].end_lineno :]))
    texts = [ast.get_docstring(module), *(re.sub(r"(?m)^# ?", "", text) for text in rest[::2])]
    cells = []
    for text, code in zip(texts, [first, *rest[1::2]], strict=True):
        cells.append(v4.new_markdown_cell(markdown.convert(text)))
        cells += [v4.new_code_cell(code.strip())] if code.strip() else []
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "notebooks")
    (folder := parser.parse_args().folder.resolve()).mkdir(parents=True, exist_ok=True)
    for role in SPHINX_ROLES:
        rst.roles.register_local_role(role, keep_role)
    for script in sorted(ROOT.glob("tutorials/*.py")):
        path = folder / f"{script.stem}.ipynb"
        if path.exists():
            print(f"kept {path}; delete it to make it anew")
        else:
            nbformat.write(build_notebook(script, folder), path)
            print(f"wrote {path}")
