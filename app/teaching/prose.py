"""Markdown with TeX as HTML that is safe to show, whoever wrote it. No server is needed.

Formulas come out between \\( \\) or \\[ \\], for MathJax. Nothing else in the result holds a delimiter of MathJax.
"""

import html
import re
from typing import Any
from urllib.parse import urlsplit

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from damap_app.components.web import ASSETS

# MathJax also knows commands that make links, set styles and define further commands. So only listed ones pass.
_COMMANDS = frozenset(re.sub(r"#.*", "", (ASSETS / "tex_commands.txt").read_text("utf-8")).split())
_NAMED_COLOR = re.compile(r"\\(text)?color\{[a-zA-Z]+\}")
_SCHEMES = ("", "http", "https", "mailto")
_SLOT = "\0"
"""Holds a formula's place. Markdown lets no such character through."""


def prose(markdown: str, inline: bool = False) -> str:
    """HTML in the text stays text, and no image is loaded."""
    found: dict[str, Any] = {"formulas": []}
    rendered = (_MARKDOWN.renderInline if inline else _MARKDOWN.render)(markdown, found)
    formulas = iter(found["formulas"])
    return re.sub(_SLOT, lambda _: next(formulas), _without_delimiters(rendered))


def plain(text: str) -> str:
    """Text that stays as it is, even beside a formula."""
    return _without_delimiters(html.escape(text))


def formula(tex: str, display: bool = False) -> str:
    """One that cannot be typeset is shown as it was written, with the cause."""
    if fault := _fault(tex):
        return f'<code class="not-typeset">{plain(tex)}</code> <small>({plain(fault)})</small>'
    # MathJax reads its TeX out of the HTML before that is parsed, so entities cannot stand in for these.
    source = re.sub(r"\\\\(?=[a-zA-Z])()|\\.|[<>]", _spelled_out, tex, flags=re.DOTALL)
    kind, source = ("math display", rf"\[{source}\]") if display else ("math", rf"\({source}\)")
    return f'<span class="{kind}" role="img" aria-label="{plain(tex)}"><span aria-hidden="true">{source}</span></span>'


def _spelled_out(found: re.Match[str]) -> str:
    if found[1] is not None:  # a line break, whose second backslash must never be read as the start of a command
        return found[0] + " "
    return {"<": r"\lt ", ">": r"\gt ", r"\>": r"\:"}.get(found[0], found[0])


def _fault(tex: str) -> str:
    depth = 0
    for token in re.findall(r"\\[a-zA-Z]+|\\.?|[{}]", _NAMED_COLOR.sub("{}", tex), re.DOTALL):
        if token in ("{", "}"):
            depth += 1 if token == "{" else -1
            if depth < 0:
                break
        elif not (token[1:] in _COMMANDS or re.fullmatch(r"\\[\\\s,;:!>{}|_%&$#]", token)):
            return f"{token} is not available"
    return "its braces do not match" if depth else ""


def _without_delimiters(markup: str) -> str:
    return markup.replace("\\", "&#92;").replace("$", "&#36;")


def _math(_: Any, tokens: Any, at: int, __: Any, found: dict[str, Any]) -> str:
    found["formulas"].append(formula(tokens[at].content.strip(), tokens[at].type != "math_inline"))
    return _SLOT


def _link(renderer: Any, tokens: Any, at: int, options: Any, found: Any) -> str:
    tokens[at].attrs |= {"target": "_blank", "rel": "noopener noreferrer"}
    return str(renderer.renderToken(tokens, at, options, found))


class _Markdown(MarkdownIt):
    def validateLink(self, url: str) -> bool:
        try:
            return urlsplit(url).scheme in _SCHEMES
        except ValueError:
            return False


_MARKDOWN = _Markdown("commonmark", {"html": False}).disable("image").enable("table")
_MARKDOWN.use(dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False, double_inline=True)
_MARKDOWN.add_render_rule("link_open", _link)
for _rule in ("math_inline", "math_inline_double", "math_block"):
    _MARKDOWN.add_render_rule(_rule, _math)
