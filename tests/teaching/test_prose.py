import re
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from damap_app.teaching.lesson_texts import LessonTexts
from damap_app.teaching.lessons import lessons
from damap_app.teaching.prose import prose


def formulas(markup):
    """What MathJax would typeset: it looks for its delimiters in the HTML as it stands."""
    return ["".join(found) for found in re.findall(r"\\\((.*?)\\\)|\\\[(.*?)\\\]|\$\$(.*?)\$\$", markup, re.DOTALL)]


def elements(markup):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(markup)
    return found


@pytest.mark.parametrize(
    "tex",
    [
        r"\href{javascript:alert(1)}{x}",
        r"\text{\href{https://example.org}{x}}",
        r"\style{position:fixed}{x}",
        r"\class{choices}{x}",
        r"\cssId{a}{x}",
        r'\mmlToken{mi}[href="javascript:alert(1)"]{x}',
        r"\bbox[background:url(//example.org/a)]{x}",
        r"\color{url(//example.org/a)}x",
        r"\unicode[a;top:0]{65}",
        r"\def\a{x}\a",
        r"\newcommand{\a}{x}",
        r"\require{html}",
        r"a\) b \(c",
        r"\frac{a}{b",
        r"a}{b",
    ],
)
def test_tex_that_does_more_than_draw_is_shown_as_written(tex):
    for text in (f"${tex}$", f"$$\n{tex}\n$$"):
        markup = prose(text)
        assert not formulas(markup)
        assert {tag for tag, _ in elements(markup)} <= {"p", "code", "small"}
        assert "not available" in markup or "braces" in markup


@pytest.mark.parametrize("text", [r"\\(\href{a}{b}\\)", r"`$$\href{a}{b}$$`", r"\$\$a\$\$", "&#36;&#36;a&#36;&#36;"])
def test_nothing_outside_a_formula_reaches_mathjax(text):
    assert not formulas(prose(text))


def test_formulas_keep_their_meaning_and_hold_no_tag():
    markup = prose(r"$a<b>c$, $\color{red}\{x\}$ and $$\begin{matrix}a&b\\href\end{matrix}$$")
    assert formulas(markup) == [r"a\lt b\gt c", r"\color{red}\{x\}", r"\begin{matrix}a&b\\ href\end{matrix}"]
    assert {tag for tag, _ in elements(markup)} == {"p", "span"}


def test_html_stays_text_and_only_web_and_mail_links_are_made():
    refused = ["javascript:a", "JaVa&#83;cript:a", "data:image/png;base64,a", "file:///a", "ms-word:a"]
    kept = ["https://example.org/a", "mailto:a@example.org", "?lesson=2"]
    text = " ".join(f"[a]({url})" for url in refused + kept) + " <javascript:a> <img src=x> <script>a</script>"
    found = elements(prose(text))
    assert [tag for tag, _ in found] == ["p", "a", "a", "a"]
    assert [(link["href"], link["rel"]) for _, link in found[1:]] == [(url, "noopener noreferrer") for url in kept]
    assert "img" not in dict(elements(prose("![a](https://example.org/a.png)")))


def test_the_built_in_lessons_are_typeset_whole():
    for lesson in lessons().values():
        texts = LessonTexts.of(lesson)
        parts = lesson.steps + lesson.experiments
        markup = texts.opening + texts.question + "".join(prose(part.text) for part in parts)
        written = lesson.text + lesson.question + "".join(part.text for part in parts)
        assert len(formulas(markup)) == len(re.findall(r"\$+[^$]+\$+", written))
        assert texts.choices == list(lesson.choices)


def test_a_title_stays_text_and_choices_with_formulas_get_letters():
    texts = LessonTexts.of(replace(lessons()[1], title="<i>$$a$$", text="a", question="b", choices=("$x$", "1 < 2")))
    assert not formulas(texts.opening) and "i" not in dict(elements(texts.opening))
    assert (texts.choices, formulas(texts.question)) == (["A", "B"], ["x"])
