"""The page stays a Panel app: little JavaScript, and none that reaches into Bokeh or Panel."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
SCRIPT_WORDS = re.compile(r"\b(const|let) \w+ = |\) => |\bcb_obj\b|\bexport function\b|<script")


def scripts():
    """Each script file, each script written in a page, and each Python string that reads as JavaScript."""
    for path in (ROOT / "assets").rglob("*.js"):
        yield path.read_text("utf-8")
    for path in (ROOT / "assets").rglob("*.html"):
        yield from re.findall(r"<script[^>]*>(?!{\w+}<)(.*?)</script>", path.read_text("utf-8"), re.DOTALL)
    for path in (*(ROOT / "app").rglob("*.py"), *(ROOT / "damap_core").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and SCRIPT_WORDS.search(node.value):
                yield node.value


def test_there_is_little_javascript_and_it_uses_nothing_private():
    lines = [line for script in scripts() for line in script.strip().splitlines()]
    assert 300 < len(lines) <= 1100
    assert [line for line in lines if len(line) > 140] == []
    assert [line for line in lines if re.search(r"\._[a-z]|\.prototype\b|Bokeh\.require", line)] == []


def test_no_page_defines_a_component_which_a_tab_that_is_open_already_would_not_know():
    pages = (ROOT / "app" / "pages").rglob("*.py")
    classes = [
        node for path in pages for node in ast.walk(ast.parse(path.read_text("utf-8"))) if hasattr(node, "bases")
    ]
    bases = {ast.unparse(base) for node in classes for base in node.bases}
    assert "pn.viewable.Viewer" in bases
    assert [base for base in bases if re.search(r"pmui\.|Component|widgets\.", base)] == []
